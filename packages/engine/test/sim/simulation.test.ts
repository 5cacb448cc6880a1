/** `node scripts/simulate.js SEED --trace` replays a seed that fails here, call by call. */
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { OPERATIONS } from './operations.ts'
import { MUTATIONS, simulate } from './simulate.ts'

const SEEDS = 270
const MISHAPS = ['pages', 'crashes', 'pauses', 'failures', 'late']

/**
 * A seed at which each mutation loses data. A change to the engine's store calls or to the workload reshuffles the
 * seeds, and the test then searches for another. To spare it that, pin one that this prints as "data lost":
 *
 *     node scripts/simulate.js 1-500 --mutation no-claim
 */
const PINNED = {
  'no-claim': 2,
  'no-second-view': 2,
  'other-markers-ignored': 60,
  'packs-before-markers': 13,
  'snapshots-before-claims': 5,
}
const MOST_SEEDS_SEARCHED = 1000

test(`${SEEDS} seeds lose nothing, fail no sound run, raise no false alarm and leave no waste`, async () => {
  const seen = new Set()
  for (let seed = 1; seed <= SEEDS; seed++) {
    const { failure, counts } = await simulate(seed)
    assert.not(failure, `Seed ${seed}: ${failure?.kind}: ${failure?.message}`)
    for (const name of Object.keys(counts)) seen.add(name)
  }
  for (const name of [...Object.keys(OPERATIONS), ...MISHAPS]) assert.ok(seen.has(name), `no seed had any ${name}`)
})

test('a seed replays call for call, whatever ran before it', async () => {
  const seeds = [1, 2, 3, 4, 5, 6, 7, 8]
  const traces = new Map()
  for (const seed of seeds) traces.set(seed, (await simulate(seed)).trace)
  for (const seed of seeds.toReversed()) assert.equal((await simulate(seed)).trace, traces.get(seed))
  assert.not.equal(traces.get(1), traces.get(2))
})

for (const mutation of Object.keys(MUTATIONS)) {
  test(`the mutation ${mutation} loses data`, async () => {
    const seeds = [PINNED[mutation], ...Array.from({ length: MOST_SEEDS_SEARCHED }, (_, i) => i + 1)]
    for (const seed of seeds) {
      if ((await simulate(seed, mutation)).failure?.kind !== 'data lost') continue
      return assert.not((await simulate(seed)).failure, `Seed ${seed} fails without the mutation too.`)
    }
    assert.unreachable(`None of ${MOST_SEEDS_SEARCHED} seeds lost data.`)
  })
}

test.run()
