/** Calendar arithmetic in one time zone. A wall time is a `Date` whose UTC fields are what that zone's clocks show. */
import { LarderError } from '@larder/core'

export const PERIODS = ['hourly', 'daily', 'weekly', 'monthly', 'yearly'] as const
export type Period = (typeof PERIODS)[number]

export interface Span {
  months: number
  days: number
  hours: number
}

const HOUR = 60 * 60 * 1000
const DAY = 24 * HOUR

/** Equal for the wall times of one period. */
export const periodOf: Record<Period, (wall: Date) => number> = {
  hourly: (wall) => Math.floor(+wall / HOUR),
  daily: (wall) => Math.floor(+wall / DAY),
  // An ISO week starts on a Monday, and day 0 was a Thursday.
  weekly: (wall) => Math.floor((+wall / DAY + 3) / 7),
  monthly: (wall) => wall.getUTCFullYear() * 12 + wall.getUTCMonth(),
  yearly: (wall) => wall.getUTCFullYear(),
}

/** The system's zone, or UTC where that has no name. */
export function localZone(): string {
  const { timeZone } = new Intl.DateTimeFormat().resolvedOptions()
  return timeZone && timeZone !== 'Etc/Unknown' ? timeZone : 'UTC'
}

export class Calendar {
  private readonly format: Intl.DateTimeFormat

  constructor(timeZone: string) {
    try {
      this.format = new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' })
    } catch {
      throw new LarderError('USAGE', `"${timeZone}" is not a time zone: give a name such as Europe/Berlin or UTC.`)
    }
  }

  wallTime(time: Date): Date {
    return new Date(+time + this.offsetAt(+time))
  }

  /** Months and days go by the calendar, and hours by the clock. A day that its month lacks runs on into the next. */
  before(time: Date, { months, days, hours }: Span): Date {
    let instant = +time
    if (months > 0 || days > 0) {
      const wall = this.wallTime(time)
      wall.setUTCMonth(wall.getUTCMonth() - months, wall.getUTCDate() - days)

      // The offset depends on the instant that is sought, so a first guess at that picks it.
      const guess = +wall - this.offsetAt(+wall)
      instant = +wall - this.offsetAt(guess)
    }
    return new Date(instant - hours * HOUR)
  }

  private offsetAt(instant: number): number {
    const match = /GMT([+\u2212-])(\d\d):(\d\d)(?::(\d\d))?/.exec(this.format.format(instant))
    // UTC itself may be written as a bare "GMT".
    if (!match) return 0

    const [, sign, hours, minutes, seconds = 0] = match
    const offset = 1000 * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds))
    return sign === '+' ? offset : -offset
  }
}
