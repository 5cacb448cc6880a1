/**
 * A saved job with retention and prune, night after night, over a source that misbehaves.
 * LARDER_TEST_NIGHTS chooses other seeds, as in `17`, `5,13` or `0-499`. Disks are real mounts only when this runs as root.
 */
import { test } from 'uvu'
import { Month, themeOf } from './nights-model.ts'
import { confineIfPossible } from './nights-source.ts'

confineIfPossible()

/** One for each theme. The first release fails all but 0 and 3, where it was right. */
const USUAL_SEEDS = '0,1,10,3,4,13,6,7'
const seeds = process.env.LARDER_TEST_NIGHTS ?? USUAL_SEEDS
if (!/^\d+(-\d+)?(,\d+(-\d+)?)*$/.test(seeds)) throw new Error('LARDER_TEST_NIGHTS needs seeds, as in 17 or 5,20-29.')

function expand(range: string): number[] {
  const [first, last = first] = range.split('-').map(Number)
  return Array.from({ length: last - first + 1 }, (_, at) => first + at)
}

for (const seed of seeds.split(',').flatMap(expand)) {
  test(`seed ${seed} (${themeOf(seed)}): nothing is lost in silence, and nothing sound is doubted`, () =>
    new Month(seed).live())
}

test.run()
