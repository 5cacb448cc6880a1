/** When a job runs, in the local time of its machine. */
import { LarderError } from '../errors.ts'

export interface Schedule {
  minute: number
  /** Absent for every hour. */
  hour?: number
  /** From 0, which is Sunday. Absent for every day. */
  weekday?: number
}

export const WEEKDAYS = ['Sunday', 'Monday', 'Tuesday', 'Wednesday', 'Thursday', 'Friday', 'Saturday'] as const

const HOUR_MS = 3_600_000
const HOURLY = /^hourly(?: :([0-5]\d))?$/
const DAILY = /^daily(?: (\S+))?$/
const WEEKLY = /^weekly(?: ([a-z]{3,}))?(?: (\S+))?$/
const TIME = /^([01]?\d|2[0-3]):([0-5]\d)$/
/** At night, and after the hours that a change of the clocks skips or repeats in most places. */
const DEFAULT_TIME = '04:00'

/** A refusal completes the sentence that starts with the name of the key or flag. */
export function parseSchedule(input: string): Schedule {
  const schedule = scheduleIn(input)
  if (schedule) return schedule
  throw new LarderError(
    'USAGE',
    `needs "hourly", "hourly :15", "daily 02:30" or "weekly sun 03:00", on a 24-hour clock, not "${input}".`,
  )
}

/** Undefined if the text is no schedule. */
export function scheduleIn(input: string): Schedule | undefined {
  const text = input.trim().toLowerCase().replace(/\s+/g, ' ')

  const hourly = HOURLY.exec(text)
  if (hourly) return { minute: Number(hourly[1] ?? 0) }

  const daily = DAILY.exec(text)
  if (daily) return timeIn(daily[1])

  const weekly = WEEKLY.exec(text)
  if (!weekly) return undefined
  const weekday = WEEKDAYS.findIndex((name) => name.toLowerCase().startsWith(weekly[1] ?? 'sun'))
  const time = timeIn(weekly[2])
  return time && weekday >= 0 ? { ...time, weekday } : undefined
}

function timeIn(text = DEFAULT_TIME): Schedule | undefined {
  const match = TIME.exec(text)
  return match ? { minute: Number(match[2]), hour: Number(match[1]) } : undefined
}

/** The usual spelling, which `parseSchedule` reads back. */
export function scheduleText(schedule: Schedule): string {
  const { minute, hour, weekday } = schedule
  if (hour === undefined) return minute === 0 ? 'hourly' : `hourly :${twoDigits(minute)}`
  if (weekday === undefined) return `daily ${scheduleClock(schedule)}`
  return `weekly ${WEEKDAYS[weekday]!.slice(0, 3).toLowerCase()} ${scheduleClock(schedule)}`
}

/** The first run of a day, as in `02:30`. */
export function scheduleClock({ hour = 0, minute }: Schedule): string {
  return `${twoDigits(hour)}:${twoDigits(minute)}`
}

/** The time between two runs. A change of the clocks can add an hour. */
export function schedulePeriodMs({ hour, weekday }: Schedule): number {
  if (hour === undefined) return HOUR_MS
  return weekday === undefined ? 24 * HOUR_MS : 7 * 24 * HOUR_MS
}

function twoDigits(value: number): string {
  return String(value).padStart(2, '0')
}
