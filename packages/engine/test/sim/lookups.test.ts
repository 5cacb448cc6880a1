/** The seeds whose runs seek packs and hand on pack lists. `node scripts/simulate.js SEED --trace` replays one. */
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { FIRST_LARGE_SEED } from './lookups.ts'
import { simulate } from './simulate.ts'

const SEEDS = 70

test(`${SEEDS} seeds with lookup tables lose nothing`, async () => {
  const calls = []
  for (let seed = FIRST_LARGE_SEED; seed < FIRST_LARGE_SEED + SEEDS; seed++) {
    const { failure, trace } = await simulate(seed)
    assert.not(failure, `Seed ${seed}: ${failure?.kind}: ${failure?.message}`)
    calls.push(...trace)
  }
  for (const call of ['backup get index/lookup/data', 'backup get index/needs', 'prune put index/needs']) {
    assert.ok(
      calls.some((line) => line.includes(call)),
      `no seed had "${call}"`,
    )
  }
})

test.run()
