import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { packKey } from '../../src/index.ts'
import { PackLister } from '../../src/repo/pack-lister.ts'

const STORED = ['aa01', 'aa02', 'aa03', 'bb01', 'cc01'].map((start) => start.padEnd(64, '0'))
const WANTED = [STORED[0], STORED[1], STORED[3], 'bc'.padEnd(64, '0')]

/** The prefixes that are listed to find `WANTED`, in a repository that is said to have so many packs. */
async function prefixesListed(estimate, traits = {}) {
  const prefixes = []
  async function* list(prefix) {
    prefixes.push(prefix.slice('pack/data/'.length, 'pack/data/aa/aa01'.length))
    for (const id of STORED) if (packKey('data', id).startsWith(prefix)) yield { key: packKey('data', id), size: 1 }
  }

  const found = await new PackLister({ ...traits, list }, 'data', estimate).find(WANTED)
  assert.equal(found.map(({ id }) => id).sort(), WANTED.slice(0, 3))
  return prefixes.sort()
}

test('a few packs among many are listed one by one', async () => {
  assert.equal(await prefixesListed(100_000), ['aa/aa01', 'aa/aa02', 'bb/bb01', 'bc/bc00'])
})

test('but no folder twice, where each listing costs the whole folder', async () => {
  assert.equal(await prefixesListed(100_000, { listsWholeFolders: true }), ['aa/aa', 'bb/bb01', 'bc/bc00'])
})

test('and all at once, where that costs less', async () => {
  assert.equal(await prefixesListed(500), [''])
})

test.run()
