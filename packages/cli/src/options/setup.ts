/** The options of `setup`. Each answers one of its questions. */
import { parseSchedule, scheduleText } from '@larder/engine'
import { usageError } from '../output/status.ts'
import { flag } from './declare.ts'
import { excludeFlags } from './exclude.ts'

export const NO_SCHEDULE = 'none'
const FORMATS = ['json', 'healthchecks', 'ntfy', 'slack']

export const setupFlags = {
  path: flag.list({
    helpValue: 'PATH',
    summary: 'A folder or file to back up, or an sftp:, rclone: or gdrive: source. Repeatable.',
  }),
  exclude: excludeFlags.exclude,
  schedule: flag.value({
    helpValue: 'WHEN',
    summary: '"hourly", "daily 02:30", "weekly sun 03:00" or "none". By default daily.',
    parse: parseWhen,
  }),
  notify: flag.value({ helpValue: 'URL', summary: 'An address to tell when a backup fails.', parse: parseAddress }),
  'notify-format': flag.value({
    helpValue: 'FORMAT',
    summary: 'json, healthchecks, ntfy or slack. By default it follows from the address.',
    parse: parseFormat,
  }),
  job: flag.value({ helpValue: 'NAME', summary: "The job's name. By default one that no backup has yet." }),
  'restore-only': flag.toggle({ summary: 'Connect to an existing repository, and back nothing up.' }),
  yes: flag.toggle({ char: 'y', summary: 'Ask nothing, and take the usual answers.' }),
}

export function parseWhen(text: string): string {
  return text.toLowerCase() === NO_SCHEDULE ? NO_SCHEDULE : scheduleText(parseSchedule(text))
}

/** The refusal does not repeat the address, which may be a secret. */
export function parseAddress(text: string): string {
  if (/^https?:\/\/\S+$/i.test(text) && URL.canParse(text)) return text
  throw usageError('needs an address that starts with https:// or http://.')
}

function parseFormat(text: string): string {
  if (FORMATS.includes(text)) return text
  throw usageError(`needs one of ${FORMATS.join(', ')}.`)
}
