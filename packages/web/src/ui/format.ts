/** Values as people read them, in their own locale and time zone. */
export { formatBytes as size } from '@larder/core'

const DAY = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium' })
const MOMENT = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'short' })
const AGO = new Intl.RelativeTimeFormat('en', { numeric: 'auto' })
const SPANS = [
  ['year', 365 * 86_400],
  ['month', 30 * 86_400],
  ['day', 86_400],
  ['hour', 3600],
  ['minute', 60],
] as const

export function count(number: number, one: string, many = `${one}s`): string {
  return `${number.toLocaleString()} ${number === 1 ? one : many}`
}

export function day(time: number): string {
  return DAY.format(time)
}

export function moment(time: number): string {
  return MOMENT.format(time)
}

export function ago(time: number): string {
  const seconds = (time - Date.now()) / 1000
  const span = SPANS.find(([, length]) => Math.abs(seconds) >= length)
  return span ? AGO.format(Math.trunc(seconds / span[1]), span[0]) : 'just now'
}
