import { readdirSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { LarderError } from '@larder/engine'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { LocalStore } from '../../../stores/src/local.ts'
import { assertRefused, contents, folder, repository, unusedPath } from '../harness.ts'

const firstFile = (root) =>
  readdirSync(root, { recursive: true })
    .map((name) => join(root, name))
    .find((path) => statSync(path).isFile())

function flip(path, at = statSync(path).size >> 1) {
  const bytes = readFileSync(path)
  bytes[at] ^= 1
  writeFileSync(path, bytes)
}
const cut = (path) => truncateSync(path, 20)

async function backedUp(times = 1) {
  const [repo, source] = [await repository(undefined, { parity: false }), folder({ 'docs/note.txt': 'a note' })]
  for (let i = 0; i < times; i++) await repo.ok(['backup', source])
  return { ...repo, source, pack: firstFile(join(repo.path, 'pack/data')) }
}

test('a sound repository passes, and bad input is refused', async () => {
  const { run, ok } = await backedUp()
  assert.match((await ok(['check'])).stdout, /1 snapshot and 2 packs.*\nNo damage was found/)
  assert.is((await ok(['check', 'latest', '--read-data', '--json'])).json().packsRead, 2)
  assert.is((await ok(['check', '--read-data-percent', '5%', '--json'])).json().packsRead, 1)
  assert.match((await ok(['repair'])).stdout, /No damage was found/)
  for (const share of ['0', '101', 'half']) assertRefused(await run(['check', '--read-data-percent', share]), 2, /100/)
  assertRefused(await run(['check', '--read-data', '--read-data-percent', '5']), 2, /not both/)
  assertRefused(await run(['check', '--tag', 'mistyped']), 1, /nothing was checked/)
  assertRefused(await run(['repair', '--pack', 'nothing']), 1, /No pack's id/)
})

test('a file that is hit in many snapshots is told once, and repair and a backup heal them', async () => {
  const { run, ok, path, source, pack } = await backedUp(7)
  flip(pack, 40)
  const before = contents(path)
  const found = await run(['check', '--read-data'])
  assert.is(found.status, 4)
  assert.match(found.stdout, /^Pack .*\ndocs\/note.txt: .*\n {2}in 7 snapshots: .* and 2 more .*\nChecked .*\n$/)
  assert.match(found.stderr, /1 path in 7 snapshots.*--from REPO.*"larder repair"/)
  const { errors, truncated } = (await run(['check', '--read-data', '--json', '--max-errors', '3'])).json()
  assert.equal([errors.map(({ path }) => path), truncated], [[null, 'docs/note.txt', 'docs/note.txt'], true])
  const dry = await run(['repair', '--dry-run', '--snapshots'])
  assert.equal([dry.status, dry.lines[0]], [4, 'Would replace 1 damaged pack, keeping all that opens.'])
  assert.equal(contents(path), before)

  const repaired = await run(['repair'])
  assert.is(repaired.status, 4)
  assert.match(repaired.stderr, /7 snapshots cannot be restored whole.*--from REPO.*run a backup/)
  await ok(['backup', source])
  await ok(['check', '--read-data'])
})

test('repair --snapshots gives up what is lost, and restore says so', async () => {
  const { ok, pack } = await backedUp()
  rmSync(pack)
  assert.match((await ok(['repair', '--snapshots'])).stdout, /Rewrote snapshot.*\nData is lost at docs\/note.txt\n/)
  await ok(['check', '--read-data'])
  assert.match((await ok(['restore', '--target', unusedPath()])).stderr, /incomplete/)
})

test('reads that fail give 1, not 4', async () => {
  const { run, pack } = await backedUp()
  const { get } = LocalStore.prototype
  LocalStore.prototype.get = function (key, range) {
    if (pack.endsWith(key)) return Promise.reject(new LarderError('UNREADABLE', 'The disk cannot read it.'))
    return get.call(this, key, range)
  }
  try {
    for (const argv of [
      ['check', '--read-data'],
      ['repair', '--snapshots'],
    ])
      assert.is((await run(argv)).status, 1)
  } finally {
    LocalStore.prototype.get = get
  }
})

for (const harm of [flip, cut, rmSync]) {
  test(`${harm.name}: the config is reported, and written again`, async () => {
    const { run, ok, path } = await backedUp()
    harm(join(path, 'config'))
    if (harm !== flip) rmSync(join(path, 'index'), { recursive: true })
    const found = await run(['check', '--json'])
    assert.is(found.status, 4)
    assert.match(found.json().errors[0].problem, /config.*"larder repair"/)
    assert.match((await ok(['repair'])).stdout, /Wrote the config again/)
    await ok(['check', '--read-data'])
    assert.is((await ok(['cat', 'latest', 'docs/note.txt'])).stdout, 'a note')
  })

  test(`${harm.name}: the only key slot is reported, and repair changes nothing`, async () => {
    const { run, path } = await backedUp()
    harm(firstFile(join(path, 'keys')))
    const before = contents(path)
    const found = await run(['check', '--json'])
    assert.equal([found.status, found.json().errors.length, (await run(['repair'])).status], [4, 1, 4])
    assert.equal(contents(path), before)
  })
}

test.run()
