import * as fs from 'node:fs'
import { hasNativeCalls } from '@larder/os'
import { localSource } from '@larder/sources'
import fc from 'fast-check'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { backup, restore } from '../../../src/library.ts'
import { collectingLog, quickRepo, seeded, tempDir, WatchedStore } from '../../support.ts'
import { anyTree, build, clear, lines, scan } from './hostile.ts'

const onLinux = process.platform === 'linux' && hasNativeCalls() ? test : test.skip
const RUNS = 6

/** Backs up a hostile tree, and hands `check` its scan and a way to restore it. */
function forAnyTree(more, check) {
  const property = fc.asyncProperty(anyTree, more, async (tree, extra) => {
    const [source, target, outside] = [tempDir(), tempDir(), tempDir()]
    try {
      const [store, log] = [new WatchedStore(), collectingLog()]
      const repository = await quickRepo({ store, log })
      const expected = scan(build(source, tree))
      assert.equal((await backup(repository, { source: localSource([source]) })).errors, [])
      const run = async (options = {}) => {
        store.calls.length = 0
        const written = []
        const result = await restore(repository, { target, onEntry: ({ path }) => written.push(path), ...options })
        const unexpected = log.warnings.filter((line) => !/^In the place of|keeps its mode/.test(line))
        assert.equal([result.errors, unexpected], [[], []])
        return { ...result, written: written.sort() }
      }
      await check({ tree, expected, target, outside, store, run }, extra)
    } finally {
      for (const folder of [source, target, outside]) clear(folder)
    }
  })
  return fc.assert(property, { ...seeded(RUNS), endOnFailure: true }).catch((error) => {
    throw error.cause ?? error
  })
}

onLinux('a hostile tree comes back exactly', () =>
  forAnyTree(fc.constant(0), async ({ expected, target, run }) => {
    await run()
    const found = scan(target)
    assert.equal(lines(found), lines(expected))
    for (const [path, { stats }] of found) {
      if (stats.isFile()) assert.ok(stats.blocks <= expected.get(path).stats.blocks + 8n, 'holes stay holes')
    }
  }),
)

onLinux('--overwrite puts it over any other tree, touches nothing else, and then has nothing to do', () =>
  forAnyTree(
    fc.tuple(anyTree, fc.constantFrom('other', 'other', 'bytes', 'metadata')),
    async ({ tree, expected, target, outside, store, run }, [other, kind]) => {
      const shift = (entries) =>
        entries.map((entry) => ({ ...entry, mtime: 5n, xattrs: ['small'], children: shift(entry.children) }))
      fs.writeFileSync(`${outside}/file`, 'outside')
      const standing = { other, bytes: tree, metadata: shift(tree) }[kind]
      build(target, standing, { outside, share: true, salt: kind === 'metadata' ? '' : 'salt' })
      const [before, around] = [scan(target), lines(scan(outside))]

      const planned = await run({ overwrite: true, dryRun: true })
      assert.equal(lines(scan(target)), lines(before))
      assert.equal(await run({ overwrite: true }), planned)
      const found = scan(target)
      assert.equal(lines(found, [...expected.keys()]), lines(expected))
      assert.equal(lines(scan(outside)), around)
      const files = [...expected].filter(([, { stats }]) => !stats.isDirectory()).map(([path]) => path)
      const isMoved = (path) => planned.displaced.find((one) => one.movedTo && `${path}/`.startsWith(`${one.path}/`))
      const moved = [...before.keys()].filter(isMoved)
      for (const path of moved) {
        const { path: from, movedTo } = isMoved(path)
        assert.is(found.get(movedTo + path.slice(from.length)).stats.ino, before.get(path).stats.ino)
      }
      const others = [...before.keys()].filter((path) => !expected.has(path) && !isMoved(path))
      assert.equal(lines(found, others), lines(before, others))
      assert.is(found.size, expected.size + others.length + moved.length)

      const again = await run({ overwrite: true })
      assert.equal([again.written, again.filesSkipped], [[], files.length])
      const after = scan(target)
      assert.equal(lines(after), lines(found))
      for (const path of files) assert.is(after.get(path).stats.ctimeNs, found.get(path).stats.ctimeNs)
      assert.equal(store.callsTo('get', 'pack/data/'), [])
    },
  ),
)

onLinux('--path and --exclude restore any part on its own', () =>
  forAnyTree(
    fc.tuple(fc.array(fc.nat(), { minLength: 1, maxLength: 4 }), fc.constantFrom('a', 'b', '__proto__')),
    async ({ expected, target, run }, [picks, excluded]) => {
      const allowed = [...expected.keys()].filter((path) => !path.split('/').includes(excluded))
      const file = allowed.findLast((path) => !expected.get(path).stats.isDirectory())
      const paths = [...picks.map((pick) => allowed[pick % allowed.length]), file ?? []].flat()
      const within = (path, folder) => `${path}/`.startsWith(`${folder}/`)
      const chosen = allowed.filter((path) => paths.some((pick) => within(path, pick) || within(pick, path)))
      await run({ paths, exclude: [excluded] })
      assert.equal(lines(scan(target)), lines(expected, chosen))
    },
  ),
)

test.run()
