/** What became of a job's run, or of a check. It is a hint for `status`, and no snapshot needs it. */
import { LIMITS } from '../limits.ts'
import {
  asArray,
  asByteString,
  asCount,
  asId,
  asObject,
  asOneOf,
  asString,
  asTime,
  byteStringValue,
  decodeJson,
  encodeJson,
  type Fields,
  optional,
} from './json.ts'
import { asSource, type SourceInfo, sourceValue } from './snapshot.ts'

export interface StepFailure {
  /** Such as `before`, `backup` or `prune`. */
  step: string
  /** That of the error, such as `STORE_FULL`. */
  code?: string
  /** Absent once an edit has erased it. */
  message?: string
}

/** A run found nothing changed, so `snapshot` was still true at `time`. */
export interface Confirmation {
  snapshot: string
  time: Date
}

export interface RunReport {
  kind: 'run'
  /** When it was made, by the writer's clock. */
  time: Date
  /** Its account is empty if the run failed before it learned that. */
  source: SourceInfo
  failures: StepFailure[]
  /** The milliseconds between the job's scheduled runs. */
  interval?: number
  /** By this run, or by an earlier one if this one failed. */
  confirmed?: Confirmation
}

/** No more backups of the source are expected. */
export interface RetirementReport {
  kind: 'retirement'
  time: Date
  source: SourceInfo
  /** The highest among its snapshots and checkpoints. */
  sequence: number
}

export const CHECK_OUTCOMES = ['passed', 'damaged', 'unreadable'] as const

export interface CheckReport {
  kind: 'check'
  time: Date
  /** `unreadable`: reads failed, which proves nothing. */
  outcome: (typeof CHECK_OUTCOMES)[number]
  /** Found by this check, or by an earlier one whose finding this could not have repeated. */
  damage?: { time: Date; needsData: boolean }
}

export type Report = RunReport | RetirementReport | CheckReport

export function encodeReport(report: Report): Uint8Array {
  return encodeJson({ kind: report.kind, time: report.time.toISOString(), ...ownFields(report) })
}

function ownFields(report: Report): Fields {
  if (report.kind === 'check') {
    const { outcome, damage } = report
    return { outcome, damage: damage && { time: damage.time.toISOString(), needsData: damage.needsData } }
  }

  const source = sourceValue(report.source)
  if (report.kind === 'retirement') return { source, sequence: report.sequence }

  const { failures, interval, confirmed } = report
  return {
    source,
    interval,
    failures: failures.map(({ step, code, message }) => ({ step, code, message: message && byteStringValue(message) })),
    confirmed: confirmed && { snapshot: confirmed.snapshot, time: confirmed.time.toISOString() },
  }
}

export function decodeReport(bytes: Uint8Array, what: string): Report {
  return decodeJson(bytes, what, LIMITS.sealedObject, (fields): Report => {
    const kind = asOneOf(fields.kind, 'kind', ['run', 'retirement', 'check'])
    const time = asTime(fields.time, 'time')
    if (kind === 'check') {
      const outcome = asOneOf(fields.outcome, 'outcome', CHECK_OUTCOMES)
      return { kind, time, outcome, damage: optional(fields.damage, 'damage', asDamage) }
    }

    const source = asSource(fields.source)
    if (kind === 'retirement') return { kind, time, source, sequence: asCount(fields.sequence, 'sequence') }
    return {
      kind,
      time,
      source,
      failures: asArray(fields.failures, 'failures').map(asFailure),
      interval: optional(fields.interval, 'interval', asCount),
      confirmed: optional(fields.confirmed, 'confirmation', asConfirmation),
    }
  })
}

function asDamage(value: unknown, field: string): CheckReport['damage'] {
  const fields = asObject(value, field)
  return { time: asTime(fields.time, field), needsData: fields.needsData !== false }
}

function asFailure(value: unknown): StepFailure {
  const fields = asObject(value, 'failure')
  return {
    step: asString(fields.step, 'failure'),
    code: optional(fields.code, 'failure', asString),
    message: optional(fields.message, 'failure', asByteString),
  }
}

function asConfirmation(value: unknown, field: string): Confirmation {
  const fields = asObject(value, field)
  return { snapshot: asId(fields.snapshot, field), time: asTime(fields.time, field) }
}
