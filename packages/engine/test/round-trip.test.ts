import { linkSync, readFileSync, statSync, truncateSync, writeFileSync } from 'node:fs'
import { gzipSync } from 'node:zlib'
import { KiB, MiB, TreeReader } from '@larder/core'
import { readXattrs } from '@larder/os'
import fc from 'fast-check'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { anyName, runFrame } from '../../core/test/support.ts'
import { backup, localSource, openStore } from '../src/library.ts'
import {
  allEntries,
  assertRestores,
  assertSameTrees,
  backupTree,
  dir,
  file,
  fileBytes,
  inspect,
  keysOf,
  noise,
  quickRepo,
  restored,
  seeded,
  special,
  symlink,
  tempDir,
  writeTree,
} from './support.ts'

const anyLength = fc.oneof(
  { weight: 12, arbitrary: fc.nat(5000) },
  { weight: 1, arbitrary: fc.constantFrom(0, 64 * KiB, 512 * KiB, 512 * KiB + 1, 3 * MiB) },
)
const anyRun = fc
  .tuple(anyLength, fc.nat(3))
  .map(([length, n]) => (n < 2 ? Buffer.alloc(length, n) : noise(length, `${n}`)))
const mtime = fc.bigInt(0n, 2n ** 31n * 1_000_000_000n - 1n)
// The owner keeps the rights that it takes to read the tree.
const modeWith = (bits) => fc.nat(0o1777).map((mode) => mode | bits)
const anyLeaf = fc.oneof(
  {
    weight: 5,
    arbitrary: fc
      .tuple(fc.array(anyRun, { maxLength: 3 }), fc.record({ mtime, mode: modeWith(0o400) }))
      .map(([runs, attributes]) => file(Buffer.concat(runs), attributes)),
  },
  fc.tuple(anyName, mtime).map(([target, mtime]) => symlink(target, { mtime })),
  mtime.map((mtime) => special('fifo', { mtime })),
)
const anyFolder = (depth) =>
  fc
    .tuple(
      fc.array(fc.tuple(anyName, depth > 0 ? fc.oneof(anyLeaf, anyFolder(depth - 1)) : anyLeaf), { maxLength: 6 }),
      fc.record({ mtime, mode: modeWith(0o500) }),
    )
    .map(([entries, attributes]) => dir(Object.fromEntries(entries), attributes))

for (const [threads, runs] of [
  [0, 20],
  [2, 4],
]) {
  test(`any tree survives a round trip, with ${threads} worker threads`, async () => {
    const property = fc.asyncProperty(anyFolder(2), async (tree) => {
      const repo = await quickRepo({ threads })
      // Enough work that the threads do start.
      const path = writeTree({ tree, ballast: noise(threads * 300 * KiB) })
      assert.equal((await backup(repo, { source: localSource([path]), packSize: MiB })).errors, [])
      assertSameTrees(await restored(repo), path)
    })
    await fc.assert(property, { ...seeded(runs), endOnFailure: true })
  })
}

test('large files, holes, hard links, attributes and a crowded folder survive, through threads and a folder store', async () => {
  const repo = await quickRepo({ threads: 2, store: await openStore(tempDir()) })
  const xattrs = { 'user.large': noise(2000), 'user.small': 'x' }
  const path = writeTree({
    crowd: Object.fromEntries(Array.from({ length: 600 }, (_, i) => [`f${i}`, noise(i, `${i % 50}`)])),
    large: Buffer.concat([noise(20 * MiB), Buffer.alloc(9 * MiB), noise(5 * MiB, 'end')]),
    segment: noise(8 * MiB, 'segment'),
    ['__proto__']: file('attributes', { xattrs, mode: 0o4555 }),
    empty: {},
  })
  writeFileSync(`${path}/sparse`, 'start')
  truncateSync(`${path}/sparse`, 6 * MiB)
  linkSync(`${path}/crowd/f7`, `${path}/empty-or-not`)
  await backup(repo, { source: localSource([path]), verify: true })

  const target = await restored(repo)
  assertSameTrees(target, path)
  assert.equal(readXattrs(`${target}/__proto__`), readXattrs(`${path}/__proto__`))
  assert.ok(statSync(`${target}/sparse`).blocks * 512 < MiB)
  assert.ok((await fileBytes(repo, 'large')).equals(readFileSync(`${path}/large`)))
  assert.is((await allEntries(repo)).length, 607)
  const core = await inspect(repo)
  const { content } = await new TreeReader(core).lookup(core.snapshots.all[0].root, 'large')
  assert.ok(content.depth > 0, 'the list of parts has spilled')
})

test('each compression mode restores exactly, and only "off" stores text at its full size', async () => {
  const tree = { text: Array.from({ length: 8000 }, (_, i) => `line ${i * i} of the text\n`).join('') }
  const sizes = {}
  for (const compression of ['off', 1, 'auto', 'max']) {
    const repo = await quickRepo()
    sizes[compression] = (await backupTree(repo, tree, { compression })).bytesAddedStored
    await assertRestores(repo, tree)
  }
  assert.ok(sizes.off > tree.text.length)
  assert.ok(Math.max(sizes[1], sizes.auto) < sizes.off / 3)
  assert.ok(sizes.max < sizes.auto)
})

test('a compressed file that is stored raw is not taken for a compressed frame', async () => {
  for (const bytes of [gzipSync(noise(5000)), runFrame(1000, [1000])]) {
    for (const compression of ['off', 'auto']) {
      const repo = await quickRepo()
      await backupTree(repo, { archive: bytes }, { compression })
      await assertRestores(repo, { archive: bytes })
    }
  }
})

test('a pack ends with the frame that takes it past the pack size', async () => {
  const tree = Object.fromEntries(Array.from({ length: 80 }, (_, i) => [`f${i}`, noise(100 * KiB, `${i}`)]))
  for (const [packSize, packs] of [
    [2 * MiB, 4],
    [undefined, 1],
  ]) {
    const repo = await quickRepo()
    await backupTree(repo, tree, { packSize })
    assert.is((await keysOf(repo.store, 'pack/data/')).length, packs)
    await assertRestores(repo, tree)
  }
})

test.run()
