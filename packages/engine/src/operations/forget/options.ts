import { LarderError, type SnapshotFilter } from '@larder/core'
import type { OperationOptions } from '../../session/environment.ts'
import { Calendar, PERIODS, type Span } from './calendar.ts'

/** The rules add up: a snapshot stays if any of them keeps it. A count is a whole number from 1 up. */
export interface RetentionPolicy {
  /** The newest snapshots. */
  last?: number
  /** One snapshot for each of the last hours that have one; and likewise for the other periods. */
  hourly?: number
  daily?: number
  weekly?: number
  monthly?: number
  yearly?: number
  /** All that are less than this much older than the group's newest, such as `36h`, `2w` or `1y6m`. */
  within?: string
  /** All that have any of these tags. */
  tags?: readonly string[]
}

const GROUP_FIELDS = ['source', 'account', 'path', 'tags'] as const
export type GroupField = (typeof GROUP_FIELDS)[number]
export const DEFAULT_GROUP_BY: readonly GroupField[] = ['source', 'account', 'path']

export interface ForgetOptions extends OperationOptions {
  /** Each is `latest`, an id, a unique prefix of one, or `snapshot/<id>`, or a checkpoint's id. Give these or a policy. */
  snapshots?: readonly string[]
  policy?: RetentionPolicy
  /** Narrows `latest`, and what the policy applies to. */
  filter?: SnapshotFilter
  /** The policy applies to each group by itself. By default source, account and path; `[]` makes one group. */
  groupBy?: readonly GroupField[]
  /** The IANA zone in which periods begin and end. By default the system's. */
  timezone?: string
  /** Lets the policy remove snapshots that are held after a mass change. */
  ignoreHolds?: boolean
  /** Gives the same result, and changes nothing. */
  dryRun?: boolean
}

/** What a group's snapshots have in common. It has the fields that they were grouped by. */
export interface GroupKey {
  source?: string
  account?: string
  paths?: string[]
  /** In place of `paths`, for the snapshots of a saved job. */
  job?: string
  tags?: string[]
}

export type KeepReason =
  'last' | (typeof PERIODS)[number] | 'within' | 'tag' | 'newest-complete' | 'future' | 'fills-gap' | 'doubt' | 'hold'

export interface ForgetEntry {
  id: string
  /** `null` for a snapshot that cannot be read. */
  created: Date | null
  tags: string[]
  label: string | null
  /** How many entries its backup could not read. */
  errors: number
}

/** Both lists are newest first. */
export interface ForgetGroup {
  key: GroupKey
  keep: (ForgetEntry & { reasons: KeepReason[] })[]
  remove: ForgetEntry[]
}

export interface ForgetResult {
  /** Without a policy, these hold only the snapshots that were named. */
  groups: ForgetGroup[]
  timezone: string
  /** The ids of the checkpoints that were named, if any were. */
  unfinished?: string[]
  /** Those under `remove` or `unfinished` that the store would not delete. */
  refused: { id: string; reason: string }[]
}

const COUNTS: readonly string[] = ['last', ...PERIODS]

const usage = (message: string): LarderError => new LarderError('USAGE', message)

/** Refuses bad options. It needs no repository, so it can come before the password is asked for. */
export function checkForgetOptions({ snapshots = [], policy = {}, groupBy = [], timezone }: ForgetOptions): void {
  if (![snapshots, groupBy, policy.tags ?? []].every(Array.isArray)) {
    throw usage('The snapshots, the fields to group by and the tags to keep must each be an array.')
  }

  const rules = Object.entries(policy).filter(([, value]) => value !== undefined)
  for (const [rule, value] of rules) checkRule(rule, value)

  const hasRule = rules.some(([rule, value]) => rule !== 'tags' || value.length > 0)
  if (hasRule && snapshots.length > 0) {
    throw usage('Give either snapshots to forget or rules for what to keep, not both.')
  }
  if (!hasRule && snapshots.length === 0) {
    throw usage('Name the snapshots to forget, or give a rule for what to keep, such as --keep-daily 7.')
  }

  for (const field of groupBy) {
    if (GROUP_FIELDS.includes(field)) continue
    throw usage(`Snapshots cannot be grouped by "${field}": choose from ${GROUP_FIELDS.join(', ')}.`)
  }

  // It refuses a zone that does not exist.
  if (timezone !== undefined) new Calendar(timezone)
}

function checkRule(rule: string, value: unknown): void {
  if (rule === 'within') {
    parseSpan(String(value))
  } else if (rule === 'tags') {
    if ((value as unknown[]).every((tag) => typeof tag === 'string' && tag !== '')) return
    throw usage('A tag to keep must be text, and cannot be empty.')
  } else if (!COUNTS.includes(rule)) {
    throw usage(`A policy has no rule "${rule}": choose from ${COUNTS.join(', ')}, within and tags.`)
  } else if (!Number.isSafeInteger(value) || (value as number) < 1) {
    throw usage(`The rule "${rule}" needs a whole number from 1 up, not ${JSON.stringify(value)}.`)
  }
}

export function parseSpan(text: string): Span {
  const parts = /^(\d{1,5}[ymwdh]){1,5}$/.test(text) ? [...text.matchAll(/(\d+)(\D)/g)] : []
  const units = new Map(parts.map(([, count, unit]) => [unit, Number(count)]))
  const of = (unit: string): number => units.get(unit) ?? 0
  const span = { months: 12 * of('y') + of('m'), days: 7 * of('w') + of('d'), hours: of('h') }
  if (units.size === parts.length && span.months + span.days + span.hours > 0) return span

  throw usage(
    `--keep-within needs a duration above zero, such as 36h, 2w or 1y6m, not "${text}". The units are y, m (months), w, d and h, each once and with at most five digits.`,
  )
}
