/** `node scripts/simulate.js SEED --trace` replays a seed that fails here, call by call. */
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { LARGE_MUTATION_SEEDS } from './lookups.ts'
import { OPERATIONS } from './operations.ts'
import { scenarioOf } from './scenarios.ts'
import { MUTATIONS, simulate } from './simulate.ts'

const SEEDS = 270
const MISHAPS = [
  'pages',
  'crashes',
  'pauses',
  'failures',
  'late',
  'lags',
  'drops',
  'misreads',
  'damage',
  'healed',
  'borrowed',
  'rot',
  'patched',
  'caps',
]

/** The scenario among whose seeds each mutation soon loses data. */
const SHOWN_BY = {
  'no-claim': 'commit-within-survey',
  'undelete-unclaimed': 'prune-within-undelete',
  'no-second-view': 'prune-within-view',
  'other-markers-ignored': 'repair-and-prune',
  'packs-before-markers': 'prune-within-view',
  'snapshots-before-claims': 'commit-within-survey',
  'claim-not-awaited': 'late-claim',
  'snapshot-not-awaited': 'late-snapshot',
  'replacement-not-awaited': 'dropped-writes',
  'packs-not-awaited': 'dropped-writes',
  'nodes-not-awaited-before-view': 'late-nodes',
  'marker-not-awaited': 'late-marker',
  'copies-not-awaited': 'late-copies',
  'deletions-not-awaited': 'late-packs',
  'catalog-not-awaited': 'late-catalog',
  'one-read-believed': 'garbled-reads',
  'failed-copy-counted': 'backups-after-damage',
  'checkpoints-unseen': 'prune-after-stop',
  'checkpoint-believed': 'prune-under-resume',
  'dates-believed': 'wrong-clock',
  'order-ignored': 'wrong-clock',
  'deleted-snapshots-counted': 'late-forget',
}
const LAST_SEED_SEARCHED = 10_000

test(`${SEEDS} seeds lose nothing, fail no sound run, raise no false alarm and leave no waste`, async () => {
  const seen = new Set()
  for (let seed = 1; seed <= SEEDS; seed++) {
    const { failure, counts } = await simulate(seed)
    assert.not(failure, `Seed ${seed}: ${failure?.kind}: ${failure?.message}`)
    for (const name of Object.keys(counts)) seen.add(name)
  }
  for (const name of [...Object.keys(OPERATIONS), ...MISHAPS, 'resumed', 'undeleted', 'owed'])
    assert.ok(seen.has(name), `no seed had any ${name}`)
})

test('a seed replays call for call, whatever ran before it', async () => {
  const seeds = [1, 2, 3, 4, 5, 6, 7, 8]
  const traces = new Map()
  for (const seed of seeds) traces.set(seed, (await simulate(seed)).trace)
  for (const seed of seeds.toReversed()) assert.equal((await simulate(seed)).trace, traces.get(seed))
  assert.not.equal(traces.get(1), traces.get(2))
})

for (const mutation of Object.keys(MUTATIONS).filter((name) => !(name in LARGE_MUTATION_SEEDS))) {
  test(`the mutation ${mutation} loses data`, async () => {
    for (let seed = 1; seed <= LAST_SEED_SEARCHED; seed++) {
      if (scenarioOf(seed) !== SHOWN_BY[mutation]) continue
      if ((await simulate(seed, mutation)).failure?.kind !== 'data lost') continue
      return assert.not((await simulate(seed)).failure, `Seed ${seed} fails without the mutation too.`)
    }
    assert.unreachable(`No seed of the scenario ${SHOWN_BY[mutation]} lost data.`)
  })
}

test.run()
