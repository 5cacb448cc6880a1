import { stepsBackOf } from '@larder/engine'
import { parseMoment } from '../input/moment.ts'
import { usageError } from '../output/status.ts'
import { flag, type Given } from './declare.ts'

/** `filterOf` reads it. */
export const atFlags = {
  at: flag.value({
    helpValue: 'TIME',
    summary: 'Pass over snapshots newer than this, such as yesterday, 3d or 2025-03-31.',
    detail: 'See [choosing snapshots](command-line.md#choosing-snapshots).',
    parse: (input) => parseMoment(input),
    helpGroup: 'snapshot filter',
    notInJobs: 'a job works on its snapshots as they are now',
  }),
}

/** For a command that would otherwise pass over the time in silence, or delete by it. */
export function checkAt({ at }: Given<typeof atFlags>, references: readonly string[] = []): void {
  if (at === undefined || references.some((reference) => stepsBackOf(reference) !== undefined)) return
  throw usageError('--at says which snapshot "latest" is: give "latest" as the snapshot, or leave --at out.')
}
