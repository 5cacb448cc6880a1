/**
 * A saved job with retention and prune, night after night, over a source that misbehaves.
 * LARDER_TEST_NIGHTS chooses other seeds, as in `17` or `0-499`. Disks are real mounts only when this runs as root.
 */
import { test } from 'uvu'
import { Month, THEME_COUNT, themeOf } from './nights-model.ts'
import { confineIfPossible } from './nights-source.ts'

confineIfPossible()

const seeds = process.env.LARDER_TEST_NIGHTS ?? `0-${THEME_COUNT - 1}`
if (!/^\d+(-\d+)?$/.test(seeds)) throw new Error('LARDER_TEST_NIGHTS needs a seed or a range, as in 17 or 0-499.')
const [first, last = first] = seeds.split('-').map(Number)

for (let seed = first; seed <= last; seed++) {
  test(`seed ${seed} (${themeOf(seed)}): nothing is lost in silence, and nothing sound is doubted`, () =>
    new Month(seed).live())
}

test.run()
