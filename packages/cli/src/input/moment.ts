/** Times as people say them. */
import { usageError } from '../output/status.ts'
import { parseTime } from './values.ts'

const DATE = /^\d{4}-\d\d-\d\d$/
const CLOCK_ONLY_TO_MINUTE = /^\d{4}-\d\d-\d\d[t ]\d\d:\d\d(?!:)/
const NAMED_DAY = /^(today|yesterday)(?: (\d\d?:\d\d))?$/
/** There is no `m`, which some take for minutes and some for months. */
const PART = /(\d{1,5}) ?(min(?:utes?)?|h(?:ours?)?|d(?:ays?)?|w(?:eeks?)?|mo(?:nths?)?|y(?:ears?)?) ?/g

/**
 * The last instant that the words can mean: a date is the end of that local day, and 18:30 the end of that minute.
 * So the time that a listing shows for a snapshot always includes that snapshot.
 */
export function parseMoment(input: string, now = new Date()): Date {
  const text = input.trim().toLowerCase()
  if (text === 'now') return now

  const [, day, clock] = NAMED_DAY.exec(text) ?? []
  if (day) {
    const noon = new Date(now.getFullYear(), now.getMonth(), now.getDate() - (day === 'today' ? 0 : 1), 12)
    return endOf(clock ? `${dateOf(noon)} ${clock.padStart(5, '0')}` : dateOf(noon))
  }
  if (/^\d{4}-/.test(text)) return endOf(text)

  const span = text.replace(/ ago$/, '')
  if (span !== '' && span.replace(PART, '') === '') {
    const time = new Date(now)
    for (const [, count, unit] of span.matchAll(PART)) goBack(time, Number(count), unit!)
    return time
  }

  throw usageError(
    `needs a time such as yesterday, 2025-03-31 or "2025-03-31 18:30", or an age such as 90min, 6h, 3d, 2w, 1mo or 1y, not "${input}".`,
  )
}

function endOf(text: string): Date {
  const start = parseTime(text)
  if (DATE.test(text)) return new Date(+new Date(start.getFullYear(), start.getMonth(), start.getDate() + 1) - 1)
  if (CLOCK_ONLY_TO_MINUTE.test(text)) return new Date(+start + 59_999)
  return /[.,]/.test(text) ? start : new Date(+start + 999)
}

function dateOf(time: Date): string {
  return [time.getFullYear(), time.getMonth() + 1, time.getDate()].map((part) => `${part}`.padStart(2, '0')).join('-')
}

function goBack(time: Date, count: number, unit: string): void {
  if (unit.startsWith('min')) time.setTime(+time - count * 60_000)
  else if (unit.startsWith('h')) time.setTime(+time - count * 3_600_000)
  else if (unit.startsWith('d')) time.setDate(time.getDate() - count)
  else if (unit.startsWith('w')) time.setDate(time.getDate() - count * 7)
  else goBackMonths(time, unit.startsWith('y') ? count * 12 : count)
}

/** A month before 31 March is the last of February. */
function goBackMonths(time: Date, count: number): void {
  const day = time.getDate()
  time.setMonth(time.getMonth() - count)
  if (time.getDate() !== day) time.setDate(0)
}
