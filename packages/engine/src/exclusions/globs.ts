/** Rewriting patterns as text. None of these has a leading `!`. */
import { splitPath } from '@larder/core'
import { folded, isLiteral, isUsable, matcher } from './patterns.ts'

const SPECIAL = /[\\*?[\]]/g

/** A pattern that matches just this text. */
export function literal(text: string): string {
  return text.replace(SPECIAL, '\\$&')
}

export function hasAccents(text: string): boolean {
  return /[^\p{ASCII}]/u.test(text)
}

/** macOS stores an accent apart from its letter, and keyboards send the two as one. */
export function composed(text: string): string {
  return hasAccents(text) ? text.normalize('NFC') : text
}

/** Whether it matches all that a folder holds, whatever the names. */
export function isBlanket(glob: string): boolean {
  return /^[*/]+$/.test(glob)
}

export interface Descent {
  /** The pattern, as it would be written inside the folder. There may be several ways for it to get there, or none. */
  rests: string[]
  /** The pattern matches the folder itself, or one above it. */
  coversFolder: boolean
}

/** Follows a pattern down the path of a folder. Both start at the same place. */
export function descend(glob: string, folder: string, ignoreCase = false): Descent {
  const parts = splitPath(glob.replace(/\/\*\*(\/?)$/, '/**/*$1'))
  const slash = glob.endsWith('/') ? '/' : ''
  let positions = new Set([0])
  let coversFolder = false
  const form = ignoreCase ? folded : (text: string) => text

  for (const name of splitPath(folder)) {
    const next = new Set<number>()
    for (let at of positions) {
      // `**` may take this name and wait for more, or take nothing and leave the name to what follows.
      while (parts[at] === '**') {
        next.add(at)
        at++
      }
      if (at < parts.length && fits(form(parts[at]!), form(name))) next.add(at + 1)
    }

    if (next.has(parts.length)) coversFolder = true
    next.delete(parts.length)
    positions = next
  }

  return { rests: Array.from(positions, (at) => `/${parts.slice(at).join('/')}${slash}`), coversFolder }
}

/** A name such as `[2020] trip` is as likely pasted as escaped. */
function fits(part: string, name: string): boolean {
  if (composed(part) === composed(name)) return true
  return !isLiteral(part) && isUsable(part) && matcher(composed(part))('', composed(name), true)
}

/** The names that it starts with, up to the first that has a wildcard. */
export function literalStart(glob: string): string[] {
  const names: string[] = []
  for (const part of splitPath(glob)) {
    if (!isLiteral(part.replace(/\\./g, ''))) break
    names.push(part.replace(/\\(.)/g, '$1'))
  }
  return names
}
