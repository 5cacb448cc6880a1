import { PARITY_ROW } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { check, repair } from '../../src/library.ts'
import { Chance } from '../sim/chance.ts'
import { assertSameTrees, restored, writeTree } from '../support.ts'
import { coveredIn, MONDAY, objectsOf, RUN, rotting, TUESDAY } from './support.ts'

const SEEDS = 6

/** A run at the start, across the end of a row, in the footer, or anywhere. */
function someRun(chance, size) {
  const length = Math.min(size, chance.pick([1, 512, RUN, RUN, 1 + chance.below(RUN)]))
  const rowEnd = PARITY_ROW * (1 + chance.below(Math.max(1, Math.floor(size / PARITY_ROW))))
  const start = chance.pick([0, rowEnd - 1 - chance.below(length), size - length, chance.below(size)])
  return { start: Math.max(0, Math.min(start, size - length)), length }
}

const HARMS = {
  wrong(store, key, { start, length }, chance) {
    const mask = chance.bytes(251)
    store.rot(key, (bytes) => {
      for (let i = 0; i < length; i++) bytes[start + i] ^= mask[i % mask.length] || 1
    })
  },
  unreadable: (store, key, { start, length }) => store.unreadable.set(key, [start, start + length]),
  cut: (store, key, { length }) => store.rot(key, (bytes) => bytes.subarray(0, -length)),
}

const expected = [writeTree(MONDAY), writeTree(TUESDAY)]

for (let seed = 1; seed <= SEEDS; seed++) {
  test(`seed ${seed}: with a bad run in every object, all restores, and repair brings back every byte`, async () => {
    const chance = new Chance(`parity ${seed}`)
    const { store, ids, log, open } = await rotting()
    // Without catalogs, the footers and the snapshots' own objects are all there is.
    for (const key of seed % 3 === 0 ? await objectsOf(store) : []) {
      if (key.startsWith('index/')) await Promise.all([store.delete(key), store.delete(`parity/${key}`)])
    }

    const originals = new Map((await objectsOf(store)).map((key) => [key, store.bytesOf(key)]))
    for (const [key, { length }] of originals) {
      HARMS[chance.pick(Object.keys(HARMS))](store, key, someRun(chance, length), chance)
    }

    const repository = await open()
    assert.is(log.warnings.splice(0).length, 2, 'the config and the slot')
    for (const [i, snapshot] of ids.entries()) {
      assertSameTrees(await restored(repository, { snapshot }), expected[i])
      const warnings = log.warnings.splice(0)
      for (const warning of warnings) assert.match(warning, /Parity gave what was needed/)
      assert.is(new Set(warnings).size, warnings.length)
    }

    const lasting = [...originals.keys()].filter((key) => !key.startsWith('index/'))
    const { errors } = await check(repository, { readDataPercent: 100 })
    assert.equal(
      errors.map(({ damage, healable, path }) => [damage, healable, path]),
      lasting.map(() => [true, true, null]),
    )

    const { objectsHealed, ...rest } = await repair(repository, { snapshots: true })
    assert.equal(
      objectsHealed.filter((key) => !key.startsWith('index/')),
      lasting,
    )
    assert.equal(Object.values(rest).flat().filter(Boolean), [])
    for (const key of lasting) assert.ok(store.bytesOf(key).equals(originals.get(key)), key)

    log.warnings.length = 0
    const after = await check(await open(), { readDataPercent: 100 })
    assert.equal([after.errors, log.warnings], [[], []])
    assert.equal(await coveredIn(store), await objectsOf(store))
  })
}

test.run()
