/** The seeds whose runs seek packs and hand on pack lists. `node scripts/simulate.js SEED --trace` replays one. */
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { FIRST_LARGE_SEED, LARGE_MUTATION_SEEDS, largeScenarioOf } from './lookups.ts'
import { simulate } from './simulate.ts'

const SEEDS = 70
const SEEDS_SEARCHED = 4000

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

for (const [mutation, known] of Object.entries(LARGE_MUTATION_SEEDS)) {
  test(`the mutation ${mutation} loses data`, async () => {
    // Any change in the order of a run's calls changes what a seed does, so the next ones are tried too.
    for (let seed = known; seed < known + SEEDS_SEARCHED; seed++) {
      if (!largeScenarioOf(seed)) continue
      if ((await simulate(seed, mutation)).failure?.kind !== 'data lost') continue
      return assert.not((await simulate(seed)).failure, `Seed ${seed} fails without the mutation too.`)
    }
    assert.unreachable(`No seed from ${known} on lost data.`)
  })
}

test.run()
