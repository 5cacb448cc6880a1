/** The keys of the jobs file: the flags of the commands that a job stands for, and a few of its own. */
import { parseSchedule } from '@larder/engine'
import { parseSeconds } from '../input/values.ts'
import type { Receiver } from '../notify/formats.ts'
import { atFlags } from '../options/at.ts'
import { backupFlags } from '../options/backup.ts'
import { checkFlags } from '../options/check.ts'
import { flag, type Given, type JobsTable, type Option } from '../options/declare.ts'
import { forgetFlags } from '../options/forget.ts'
import { protectFlags } from '../options/protect.ts'
import { pruneFlags } from '../options/prune.ts'
import { commonFlags, filterFlags } from '../options/shared.ts'
import { sourceFlags } from '../options/source.ts'
import { afreshFlags, asOfFlags } from '../options/versions.ts'

/** The keys that are no command's flag. */
export const ownKeys = {
  'env-file': flag.value({
    summary: 'A file of variables, such as B2_APPLICATION_KEY, for the store and the password command.',
    jobTable: 'repositories',
    isPath: true,
  }),
  repository: flag.value({ summary: "A repository's name. Optional if there is only one." }),
  paths: flag.list({
    summary: 'The files and folders to save, or one sftp:, rclone: or gdrive: source.',
    isPath: true,
  }),
  program: flag.list({
    summary: 'In place of paths: a program and its arguments, which no shell reads. Its output is saved as "filename".',
    jobKey: 'command',
    isCommand: true,
  }),
  check: flag.toggle({ summary: "Check the repository's structure. Either read-data key also asks for a check." }),
  schedule: flag.value({
    summary: 'When the job runs: "hourly", "daily 02:30" or "weekly sun 03:00".',
    detail: 'See [Schedules](jobs.md#schedules).',
    parse: parseSchedule,
  }),
  before: flag.list({ summary: 'Shell commands to run first. If one fails, there is no backup.', isCommand: true }),
  after: flag.list({ summary: 'Shell commands to run last, whatever the outcome.', isCommand: true }),
  'on-failure': flag.list({ summary: 'Shell commands to run if any step had a status other than 0.', isCommand: true }),
  notify: flag.list<Receiver>({
    summary: 'Where to post the outcome: a list of tables with "url" or "url-variable", "format" and "on".',
    detail: 'See [Notices](jobs.md#notices).',
  }),
  'stop-timeout': flag.value({
    summary:
      'The seconds that "after", and then "on-failure", may each take once the run is interrupted. By default 30.',
    parse: parseSeconds,
  }),
}

const options = {
  ...ownKeys,
  ...commonFlags,
  ...backupFlags,
  ...sourceFlags,
  ...afreshFlags,
  ...asOfFlags,
  ...atFlags,
  ...forgetFlags,
  ...pruneFlags,
  ...protectFlags,
  ...checkFlags,
}

/** What a table of the file gives, by the names of the flags. So it can stand wherever a command's flags do. */
export type Settings = Given<typeof options>

export interface Key {
  /** Its name in `Settings`. */
  setting: string
  option: Option
}

export const KEYS: Record<JobsTable, Map<string, Key>> = { repositories: new Map(), jobs: new Map() }
/** For each flag that the file does not take, the reason. */
export const REFUSED_KEYS = new Map<string, string>()

// The filters are listed apart, since two of them have the names of flags of `backup`.
for (const [setting, option] of [...Object.entries<Option>(filterFlags), ...Object.entries<Option>(options)]) {
  const { jobKey = setting, jobTable = 'jobs', notInJobs } = option
  if (notInJobs) {
    REFUSED_KEYS.set(jobKey, notInJobs)
  } else {
    KEYS[jobTable].set(jobKey, { setting, option })
    REFUSED_KEYS.delete(jobKey)
  }
}
