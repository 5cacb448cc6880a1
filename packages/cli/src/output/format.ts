/** Values as people read them. */
import { getSystemErrorMap } from 'node:util'
import { messageOf, printable } from '@larder/engine'

export { formatBytes } from '@larder/engine'

const twoDigits = (value: number): string => String(value).padStart(2, '0')

/** Without `Intl`, which takes tens of milliseconds to start. */
export function formatCount(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ',')
}

export function plural(count: number, one: string, many = `${one}s`): string {
  return `${formatCount(count)} ${count === 1 ? one : many}`
}

export function formatDuration(milliseconds: number): string {
  if (milliseconds < 9950) return `${(milliseconds / 1000).toFixed(1)}s`
  const seconds = Math.round(milliseconds / 1000)
  const minutes = Math.floor(seconds / 60)
  if (minutes === 0) return `${seconds}s`
  if (minutes < 60) return `${minutes}m${twoDigits(seconds % 60)}s`
  return `${Math.floor(minutes / 60)}h${twoDigits(minutes % 60)}m`
}

/** In local time. */
export function formatTime(time: Date): string {
  const date = [time.getMonth() + 1, time.getDate()].map(twoDigits).join('-')
  const clock = [time.getHours(), time.getMinutes(), time.getSeconds()].map(twoDigits).join(':')
  return `${String(time.getFullYear()).padStart(4, '0')}-${date} ${clock}`
}

/** JSON that loses nothing and is safe on a terminal: what `printable` would spell out is escaped. */
export function jsonText(value: unknown): string {
  return JSON.stringify(value).replace(/[^ -~]/gu, (character) =>
    printable(character) === character ? character : `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )
}

/** A system error's plain words, such as "permission denied". */
export function reasonOf(error: unknown): string {
  return getSystemErrorMap().get((error as NodeJS.ErrnoException).errno ?? 0)?.[1] ?? messageOf(error)
}
