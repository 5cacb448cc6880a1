import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { backup, localSource } from '../../src/library.ts'
import { allEntries, collectingLog, memorySource, quickRepo, writeTree } from '../support.ts'

const TREE = { a: { private: { key: 'secret' }, cache: { x: 'x' }, f: 'f' }, b: { f: 'f' } }

/** Snapshots as the first release made them: with no record of their root, and with what their patterns missed. */
async function upgraded(patternsFor, oldNights) {
  const [top, log] = [writeTree(TREE), collectingLog()]
  const repository = await quickRepo({ log })
  const options = { job: 'nightly', account: 'host', exclude: patternsFor(top) }
  for (const [names, tree] of oldNights) {
    const paths = names.map((name) => `${top}/${name}`)
    await backup(repository, { ...options, source: memorySource(tree, { type: 'local', paths }) })
  }

  return async () => {
    log.warnings.length = 0
    await backup(repository, { ...options, source: localSource([`${top}/a`, `${top}/b`]) })
    const files = (await allEntries(repository)).filter(({ type }) => type === 'file')
    return { saved: files.map(({ path }) => path), warnings: log.warnings.join('\n') }
  }
}

test('a pattern that the first release could not read names what it now takes, once', async () => {
  const night = await upgraded((top) => [`${top.replace(/.$/, '?')}/a/cache`], [[['a', 'b'], TREE]])
  assert.match(
    (await night()).warnings,
    /^The pattern .* now leaves out "a\/cache", which the last snapshot has\.[^\n]*$/,
  )
  assert.equal(await night(), { saved: ['a/f', 'a/private/key', 'b/f'], warnings: '' })
})

test('a pattern that lost its root under the first release finds it again', async () => {
  const night = await upgraded(
    () => ['/private'],
    [
      [['a'], TREE.a],
      [['a', 'b'], TREE],
    ],
  )
  assert.match((await night()).warnings, /now leaves out "a\/private"/)
  assert.equal(await night(), { saved: ['a/cache/x', 'a/f', 'b/f'], warnings: '' })
})

test.run()
