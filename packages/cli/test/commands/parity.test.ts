import { execFileSync, spawnSync } from 'node:child_process'
import { existsSync, readdirSync, readFileSync, statSync, truncateSync, writeFileSync } from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { openStore } from '../../../engine/src/library.ts'
import { flip } from '../../../engine/test/damage.ts'
import { assertSameTrees, keysOf, noise } from '../../../engine/test/support.ts'
import { freshS3, s3Test } from '../../../stores/test/s3/s3-support.ts'
import { serving } from '../../../web/test/support.ts'
import { assertRefused, folder, larder, repository, unusedPath } from '../harness.ts'

const FILES = { big: noise(600_000, 'big'), 'docs/note.txt': 'a note' }

function filesIn(root) {
  const paths = readdirSync(root, { recursive: true }).map((name) => `${root}/${name}`)
  return paths.filter((path) => statSync(path).isFile())
}

async function assertRestores(run, source) {
  const target = unusedPath()
  const result = await run(['restore', 'latest', '--target', target])
  assert.is(result.status, 0, result.stderr)
  assertSameTrees(target, source)
  return result
}

test('an emptied config and key slot cost a warning each, until repair heals them', async () => {
  const [{ path, run, ok }, source] = [await repository('secret'), folder(FILES)]
  await ok(['backup', source])
  for (const file of [`${path}/config`, ...filesIn(`${path}/keys`)]) truncateSync(file)

  const { stdout, stderr } = await ok(['cat', 'latest', 'docs/note.txt'])
  assert.is(stdout, 'a note')
  assert.match(stderr, /^(warning: .* Parity gave what was needed. Run "larder repair".\n){2}$/)

  const checked = await run(['check'])
  assert.is(checked.status, 4)
  assert.match(checked.stderr, /parity makes up for all that was found/)
  const planned = await run(['repair', '--dry-run'])
  assert.equal([planned.status, planned.stdout.match(/^Would heal/gm).length], [4, 2])
  assert.match((await ok(['repair'])).stdout, /Healed config from its parity.\nHealed keys\/.*\nNo damage remains/)
  assert.is((await ok(['check', '--read-data'])).stderr, '')
})

test('serve gives a whole file though every object has lost its end', async () => {
  const { path, ok } = await repository()
  await ok(['backup', folder(FILES)])
  const objects = filesIn(path).filter((file) => !file.startsWith(`${path}/parity/`))
  for (const file of objects) truncateSync(file, Math.max(0, statSync(file).size - 65_536))

  await serving(path, async ({ url }) => {
    const [{ id }] = (await ok(['snapshots', '--json'])).json()
    const response = await fetch(`${url}download/${id}/big`)
    assert.ok(Buffer.from(await response.arrayBuffer()).equals(FILES.big))
  })
})

test('--parity takes on or off, --init follows the store, and --add-parity turns it on', async () => {
  const [{ path, ok }, source, copy] = [await repository(undefined, { parity: false }), folder(FILES), unusedPath()]
  assertRefused(await larder(['init', '-r', unusedPath(), '--parity', 'yes']), 2, /--parity needs on or off/)
  await ok(['backup', source])
  await ok(['copy', '--to', copy, '--init'], { env: { LARDER_TO_PASSWORD: 'other' } })
  assert.equal([existsSync(`${path}/parity`), filesIn(`${copy}/parity/pack`).length], [false, 2])

  assert.match((await ok(['repair', '--add-parity', '--dry-run'])).stdout, /^Would write parity for \d+ objects/)
  await ok(['repair', '--add-parity'])
  assert.equal((await ok(['check', '--json'])).json().parity, { on: true, missing: 0, damaged: 0 })
})

s3Test('a bucket has parity only if told so, and it then heals there too', async () => {
  const [plain, { location, env }, source] = [freshS3(), freshS3(), folder(FILES)]
  await larder(['init', '--no-password', '-r', plain.location], { env })
  assert.is((await larder(['check', '--json', '-r', plain.location], { env })).json().parity.on, false)

  const run = (argv) => larder([...argv, '-r', location], { env })
  await run(['init', '--no-password', '--parity', 'on'])
  await run(['backup', source])
  const store = await openStore(location, { env })
  for (const key of await keysOf(store)) if (!key.startsWith('parity/')) await flip(store, key, 60)
  store.close()

  await assertRestores(run, source)
  assert.is((await run(['check', '--read-data'])).status, 4)
  assert.is((await run(['repair'])).status, 0)
  const { status, stderr } = await run(['check', '--read-data'])
  assert.equal([status, stderr], [0, ''])
  assert.is((await assertRestores(run, source)).stderr, '')
})

const hasLoops = process.getuid?.() === 0 && spawnSync('sh', ['-c', 'losetup --find && debugfs -V']).status === 0
const withLoops = hasLoops ? test : test.skip

withLoops('64 KiB that the kernel cannot read or write cost nothing', async () => {
  const [BLOCK, BLOCKS, BAD] = [4096, 2048, 16]
  const system = (program, ...args) => execFileSync(program, args, { encoding: 'utf8', stdio: 'pipe' }).trim()
  const [{ path, ok }, source, image, mount] = [await repository(), folder(FILES), unusedPath(), folder()]
  await ok(['backup', source])
  const pack = filesIn(`${path}/pack/data`)[0].slice(path.length)

  // Some of the pack's blocks are moved to the end of a disk, which then shrinks under its file system.
  writeFileSync(image, '')
  system('mkfs.ext4', '-q', '-b', `${BLOCK}`, '-O', '^has_journal', '-d', path, image, `${BLOCKS}`)
  const moves = Array.from({ length: BAD }, (_, i) => `bmap ${pack} ${25 + i} ${BLOCKS - BAD + i}`)
  execFileSync('debugfs', ['-w', image], { input: [`setb ${BLOCKS - BAD} ${BAD}`, ...moves].join('\n'), stdio: 'pipe' })
  spawnSync('e2fsck', ['-fy', image])
  const device = system('losetup', '--find', '--show', image)
  try {
    system('mount', device, mount)
    truncateSync(image, (BLOCKS - BAD) * BLOCK)
    system('losetup', '--set-capacity', device)
    assert.throws(() => readFileSync(mount + pack), /EIO/)

    const run = (argv) => larder([...argv, '-r', mount])
    assert.match((await assertRestores(run, source)).stderr, /^warning: .*EIO.* Parity gave what was needed[^\n]*\n$/)
    assert.is((await run(['check', '--read-data'])).status, 4)
    const repaired = await run(['repair'])
    assert.is(repaired.status, 0, repaired.stderr)
    assert.is((await run(['check', '--read-data'])).status, 0)
    assert.is((await assertRestores(run, source)).stderr, '')
  } finally {
    spawnSync('umount', [mount])
    system('losetup', '--detach', device)
  }
})

test.run()
