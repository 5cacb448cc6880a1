/** Reports beside all else. These clients join seeds of their own, so the others keep their meaning. */
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { simulate } from './simulate.ts'

const SEEDS = Number(process.env.LARDER_TEST_REPORTS ?? 12)
const CLIENTS = [
  ['report', 'report', 'report', 'prune'],
  ['report', 'edit', 'report'],
]

test('runs, prunes and edits never lose the last report on a source', async () => {
  let reported = 0
  for (let seed = 0; seed < SEEDS; seed++) {
    const { failure, counts } = await simulate(seed, undefined, CLIENTS)
    assert.is(failure, null, `Seed ${seed}: ${failure?.message}`)
    reported += counts.reported ?? 0
  }
  assert.ok(reported >= SEEDS)
})

test.run()
