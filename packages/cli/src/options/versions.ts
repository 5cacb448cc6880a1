/** Options that concern a bucket's old versions. */
import { parseTime } from '../input/values.ts'
import { usageError } from '../output/status.ts'
import { flag, type Given } from './declare.ts'

export const TIME_HELP =
  'Write `2025-03-31`, `"2025-03-31 18:30"` or `2025-03-31T18:30:00+02:00`. With no offset, it is local time. ' +
  "It is compared with the store's own dates."

/** For each command that only reads. `open` looks for it. */
export const asOfFlags = {
  'as-of': flag.value({
    helpValue: 'TIME',
    summary: 'Read a versioned bucket as it was at this time.',
    detail: 'See [old versions](old-versions.md#reading-as-of-a-time).',
    parse: parseTime,
    helpGroup: 'repository',
    notInJobs: 'a job writes to the repository, and the past can only be read',
  }),
}

export const AS_OF_ONLY_READS =
  '--as-of is only for commands that read a repository, since the past cannot be changed. "larder undelete --as-of TIME" brings it back.'

/** For each command that can create a repository. */
export const afreshFlags = {
  afresh: flag.toggle({
    summary: 'Create the repository even where the old versions of a deleted one remain.',
    notInJobs: 'a job creates no repository, so run "larder init" once',
  }),
}

export function checkAfresh({ afresh, init }: { afresh?: boolean; init?: boolean }): void {
  if (afresh && !init) throw usageError('--afresh is for creating a repository, so it needs --init.')
}

/** From the flags of any command. Only those that declare these flags can have them. */
export function versionOptionsOf(flags: object): { asOf?: Date; afresh?: boolean } {
  const { 'as-of': asOf, afresh } = flags as Given<typeof asOfFlags & typeof afreshFlags>
  return { asOf, afresh }
}
