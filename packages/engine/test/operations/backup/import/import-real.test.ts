/** Against the restic that is on the PATH. LARDER_TEST_IMPORTS says how many hostile trees each version gets. */
import { spawnSync } from 'node:child_process'
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { hasNativeCalls } from '@larder/os'
import { localSource } from '@larder/sources'
import { openStore } from '@larder/stores'
import fc from 'fast-check'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { backup, restore } from '../../../../src/library.ts'
import { anyTree, build, clear, lines, scan } from '../../restore/hostile.ts'
import {
  assertSameTrees,
  collectingLog,
  hasRestic,
  importFrom,
  inspect,
  noise,
  quickRepo,
  resticRepository,
  restored,
  seeded,
  tempDir,
  textsOf,
  WatchedStore,
  writeTree,
} from './support.ts'

const withRestic = hasRestic && process.platform === 'linux' && hasNativeCalls() ? test : test.skip
const RUNS = Number(process.env.LARDER_TEST_IMPORTS ?? 1)
const RELEASE = process.env.LARDER_TEST_RELEASE

for (const version of [1, 2]) {
  withRestic(`a hostile tree in version ${version} restores as it does with restic`, async () => {
    for (const tree of fc.sample(anyTree, seeded(RUNS))) {
      const [source, ours, theirs] = [tempDir(), tempDir(), tempDir()]
      const restic = resticRepository({ version })
      const repository = await quickRepo()
      // The last folder leads deeper than restic can go.
      build(source, [...tree.slice(0, -1), { ...tree.at(-1), children: [] }])
      restic.run(['backup', source])
      restic.run(['restore', 'latest', '--target', theirs])

      const { imported, errors } = await importFrom(repository, restic)
      assert.equal([imported[0].gaps, errors], [[], []])
      assert.equal((await restore(repository, { target: ours })).errors, [])

      // Where restic's restore falls short of what it has saved, as with times after 2262, ours must be as the source is.
      const [found, expected, original] = [ours, theirs + source, source].map((folder) => lines(scan(folder)))
      const isRight = (line, at) =>
        line.split(' ').every((fact, i) => [expected, original].some((other) => other[at].split(' ')[i] === fact))
      const differing = found.filter((line, at) => !isRight(line, at))
      assert.equal([differing, found.length], [[], original.length])
      for (const folder of [source, ours, theirs]) clear(folder)
    }
  })
}

withRestic('however the paths were typed, a backup of them continues the history and stores no data', async () => {
  const top = writeTree({ a: { a: { x: 'inner' }, big: noise(5 << 20) }, b: { c: { y: 'y' }, z: 'z' }, f: 'f' })
  const cases = [
    ['', [`${top}/a`]],
    ['', ['a']],
    ['a', ['.']],
    ['a', ['../b/c']],
    ['', ['f']],
    ['', ['a', 'b/c', 'f']],
    ['b', [`${top}/a/a`, 'z']],
    ['', ['b', 'b/c']],
  ]
  for (const [folder, typed] of cases) {
    const [restic, log] = [resticRepository({ version: 2 }), collectingLog()]
    const store = new WatchedStore()
    const repository = await quickRepo({ store, log })
    restic.run(['backup', ...typed], { cwd: join(top, folder) })
    const [{ to }] = (await importFrom(repository, restic)).imported

    store.calls.length = 0
    const paths = typed.map((path) => (path.startsWith('/') ? path : join(top, folder, path)))
    const result = await backup(repository, { source: localSource(paths) })
    const { parent, filesNew, filesChanged, filesRemoved } = result
    assert.equal([parent, filesNew, filesChanged, filesRemoved], [to, 0, 0, 0], `${typed}`)
    assert.equal([store.bytesPut('pack/data'), log.warnings], [0, []])
    const [native, old] = (await inspect(repository)).snapshots.all
    assert.is(old.rootPath, native.rootPath)
  }
})

withRestic('stdin becomes a stream, and paths that cannot be told apart keep the layout of restic', async () => {
  const [restic, log] = [resticRepository(), collectingLog()]
  const repository = await quickRepo({ log })
  const top = writeTree({ one: { docs: { x: '1' } }, two: { docs: { x: '2' } } })
  restic.run(['backup', '--stdin', '--stdin-filename', 'db.sql'], { input: 'dump' })
  restic.run(['backup', 'docs', '../two/docs', '.'], { cwd: join(top, 'one') })
  const [stream, tangled] = (await importFrom(repository, restic)).imported

  assert.equal(await textsOf(repository, stream.to), { 'db.sql': 'dump' })
  assert.equal(new Set(Object.values(await textsOf(repository, tangled.to))), new Set(['1', '2']))
  const sources = (await inspect(repository)).snapshots.all.map(({ source }) => source)
  assert.equal([sources[0].type, sources[1].type, sources[1].paths], ['restic', 'stream', ['db.sql']])
  assert.match(log.warnings.join(), /keeps restic's layout/)
})

withRestic('many small files take few requests, with or without an index, and new tags add nothing', async () => {
  const restic = resticRepository({ version: 2 })
  const source = writeTree(Object.fromEntries(Array.from({ length: 400 }, (_, i) => [i, noise(5000, `${i}`)])))
  restic.run(['backup', source])

  for (const hasIndex of [true, false]) {
    const from = new WatchedStore(await openStore(restic.path))
    const repository = await quickRepo()
    await importFrom(repository, restic, { from })
    assertSameTrees(await restored(repository), source)
    assert.ok(from.callsTo('get', 'data/').length < 12)
    assert.equal([from.callsTo('put'), from.callsTo('delete')], [[], []])
    if (!hasIndex) continue

    restic.run(['tag', '--add', 'new'])
    assert.equal((await importFrom(repository, restic)).imported, [])
    rmSync(join(restic.path, 'index'), { recursive: true })
  }
})

const withRelease = RELEASE ? withRestic : test.skip
withRelease('the first release restores an imported snapshot', async () => {
  const [restic, location, target] = [resticRepository(), tempDir(), tempDir()]
  const source = writeTree({ folder: { big: noise(3 << 20) }, note: 'a note' })
  restic.run(['backup', source])
  await importFrom(await quickRepo({ store: await openStore(location) }), restic)

  const { status } = spawnSync(process.execPath, [RELEASE, 'restore', 'latest', '--target', target, '--repo', location])
  assert.is(status, 0)
  assertSameTrees(target, source)
})

test.run()
