/** The options of `forget`. */
import { checkForgetOptions, type ForgetOptions, type GroupField, type RetentionPolicy } from '@larder/engine'
import { parseCount } from '../input/values.ts'
import { type Given, optionsFor } from './declare.ts'
import { dryRunFlag } from './shared.ts'

/** The engine refuses options that have no rule at all, so one key is checked beside this. */
const ANY_RULE = { last: 1 }

const rule = optionsFor<RetentionPolicy>((policy) => checkForgetOptions({ policy: { ...ANY_RULE, ...policy } }))
const option = optionsFor<ForgetOptions>((options) => checkForgetOptions({ policy: ANY_RULE, ...options }))

const ruleFlags = {
  'keep-last': rule.value({ helpValue: 'N', summary: 'Keep the newest N snapshots.', parse: parseCount, sets: 'last' }),
  'keep-hourly': periodRule('hours', 'hourly'),
  'keep-daily': periodRule('days', 'daily'),
  'keep-weekly': periodRule('ISO weeks', 'weekly'),
  'keep-monthly': periodRule('months', 'monthly'),
  'keep-yearly': periodRule('years', 'yearly'),
  'keep-within': rule.value({
    helpValue: 'DURATION',
    summary: 'Keep all within this long of the newest snapshot, such as 36h, 2w or 1y6m.',
    sets: 'within',
  }),
  'keep-tag': rule.list({ helpValue: 'TAG', summary: 'Keep all with this tag. Repeatable.', sets: 'tags' }),
}

const otherFlags = {
  'group-by': option.value({
    helpValue: 'FIELDS',
    summary: 'Any of source, account, path and tags, or "" for one group. By default source,account,path.',
    detail: "In a job, it divides that job's snapshots alone.",
    parse: parseFields,
    sets: 'groupBy',
  }),
  timezone: option.value({
    helpValue: 'ZONE',
    summary: "The zone of periods and of the times shown, such as Europe/Berlin. By default the system's.",
    sets: 'timezone',
  }),
  'ignore-holds': option.toggle({
    summary: 'Let the rules remove snapshots that are held after a mass change.',
    sets: 'ignoreHolds',
  }),
  'dry-run': dryRunFlag(
    'Show what would be removed, and change nothing.',
    'It prints the same plan as a real run, even with `-q`. With `--prune`, it estimates the space.',
  ),
  prune: option.toggle({
    summary: 'Then delete the data that no snapshot needs. The flags below need this one.',
    detail: 'Prune runs even if no snapshot was removed.',
  }),
}

export const forgetFlags = { ...ruleFlags, ...otherFlags }

/** For the command and for a saved job alike. Each chooses the snapshots in its own way. */
export function forgetOptionsOf(given: Given<typeof forgetFlags>): ForgetOptions & { policy: RetentionPolicy } {
  return { ...option.read(otherFlags, given), policy: rule.read(ruleFlags, given) }
}

function periodRule(periods: string, sets: Exclude<keyof RetentionPolicy, 'within' | 'tags'>) {
  const summary = `Keep a snapshot for each of the last N ${periods} that have one.`
  return rule.value({ helpValue: 'N', summary, parse: parseCount, sets })
}

/** The engine refuses a field that it does not know. */
function parseFields(input: string): GroupField[] {
  if (input === '') return []
  return input.split(',').map((field) => field.trim() as GroupField)
}
