import { LarderError, LOCK_MODES, type LockMode } from '@larder/core'
import type { OperationOptions } from '../../session/environment.ts'

export interface ProtectOptions extends OperationOptions {
  /** For at least how long, as in `30d`. The units are `s`, `min`, `h`, `d`, `w` and `y`, and the limit is 10 years. */
  for: string
  /** By default `governance`. A `compliance` lock cannot be undone by anyone. */
  mode?: LockMode
  /** Asks the store about every lock, whatever the record of earlier runs says. */
  verify?: boolean
  /** Counts what is due, and changes nothing. */
  dryRun?: boolean
  /** @internal Goes by what the earlier steps of a job have just listed and found. */
  isInJob?: boolean
}

export interface ProtectProblem {
  problem: string
  /** False if nothing is proved damaged, as when a read failed. */
  damage: boolean
}

export interface ProtectResult {
  /** When the first lock ends, by the store's clock. `null` if there are `errors`, and in a dry run. */
  protectedUntil: Date | null
  /** The objects whose locks were set or extended. */
  objectsExtended: number
  /** How many snapshots were found. */
  snapshots: number
  mode: LockMode
  /** Why something is not protected. All the rest has been locked. */
  errors: ProtectProblem[]
}

export const DAY_MS = 86_400_000

const UNITS: Record<string, number> = { s: 1000, min: 60_000, h: 3_600_000, d: DAY_MS, w: 7 * DAY_MS, y: 366 * DAY_MS }
const LONGEST_MS = 10 * UNITS.y!
const PART = /(\d+)(s|min|h|d|w|y)/g

/** In milliseconds. There is no `m`: taken for minutes by the user and for months here, it could not be undone. */
export function periodOf(text: string): number {
  const isWellFormed = typeof text === 'string' && text.replace(PART, '') === ''
  const parts = isWellFormed ? [...text.matchAll(PART)] : []
  const period = parts.reduce((sum, [, count, unit]) => sum + Number(count) * UNITS[unit!]!, 0)

  if (period === 0) {
    throw new LarderError(
      'USAGE',
      `Protection needs a duration such as 30d, in the units s, min, h, d, w or y, not ${JSON.stringify(text)}.`,
    )
  }
  if (period > LONGEST_MS) {
    throw new LarderError('USAGE', `Protection can be asked for 10y at most, not ${text}. Each run extends it anyway.`)
  }
  return period
}

export function checkProtectOptions(options: Partial<ProtectOptions>): void {
  if (options.for !== undefined) periodOf(options.for)
  if (options.mode !== undefined && !LOCK_MODES.includes(options.mode)) {
    throw new LarderError('USAGE', `A lock's mode is governance or compliance, not ${JSON.stringify(options.mode)}.`)
  }
}
