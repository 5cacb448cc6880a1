/** The options of `prune` and `forget --prune`. Jobs prune a repository once, so the keys are the repository's. */
import type { PruneOptions } from '@larder/engine'
import { parseMaxUnused, parseSize } from '../input/values.ts'
import { type Given, group, optionsFor } from './declare.ts'
import { packSizeFlag } from './shared.ts'

const option = optionsFor<PruneOptions>()

export const pruneFlags = group(
  { jobTable: 'repositories' },
  {
    'max-unused': option.value({
      helpValue: 'LIMIT',
      summary: 'The unused data that may stay: a percentage, a size, 0 or unlimited. By default 5%.',
      parse: parseMaxUnused,
      sets: 'maxUnused',
    }),
    'max-repack-size': option.value({
      helpValue: 'SIZE',
      summary: 'The most data to copy into new packs. By default there is no limit.',
      detail: 'With `0`, only wholly unused packs are deleted.',
      parse: parseSize,
      sets: 'maxRepackSize',
    }),
    'pack-size': packSizeFlag,
    recompress: option.toggle({ summary: 'Compress what was stored with compression off.', sets: 'recompress' }),
    'delete-everything': option.toggle({
      summary: 'Go on even if no snapshot is left, and delete all data.',
      sets: 'deleteEverything',
      notInJobs: 'if the snapshots went missing, all data would follow them, so give it to "larder prune" by hand',
    }),
    exclusive: option.toggle({
      summary:
        'Promise that nothing else is using the repository, so that a store too full for any write, or any rclone remote, can be pruned.',
      sets: 'exclusive',
      notInJobs: 'a backup that ran at the same time could lose data, so give it to "larder prune" by hand',
    }),
    'erase-hidden': option.toggle({
      summary: 'On B2, erase hidden snapshots and data now, and keep no way back for 30 days.',
      sets: 'eraseHidden',
      notInJobs: 'it would erase what an intruder hid before anyone noticed, so give it to "larder prune" by hand',
    }),
  },
)

/** For the commands and for a saved job alike. */
export function pruneOptionsOf(given: Given<typeof pruneFlags>): PruneOptions {
  return option.read(pruneFlags, given)
}
