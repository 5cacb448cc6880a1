/** The many ways in which Windows lets one path be written. */
import { readdirSync } from 'node:fs'
import { win32 } from 'node:path'

/** A path within a snapshot, as a user of this system may type it. */
export function withSlashes(path: string, platform = process.platform): string {
  return platform === 'win32' ? path.replaceAll('\\', '/') : path
}

/** Whether a pattern's backslashes part names. If all stand before `[`, `]`, `#`, `!` or a space, they are git's escapes. */
export function hasBackslashedPath(pattern: string): boolean {
  return /\\(?![[\]#! ])/.test(pattern)
}

/**
 * Gives a function that spells an absolute path as the disk does. Otherwise `c:\s\docs` beside `C:\s` would be saved
 * twice, or under a name that no folder has. Links are not followed, and what cannot be listed stays as it was typed.
 */
export function diskSpelling(
  platform = process.platform,
  list: (folder: string) => string[] = readdirSync,
): (path: string) => string {
  if (platform !== 'win32') return (path) => path

  const listings = new Map<string, Map<string, string>>()
  const nameIn = (folder: string, name: string): string => {
    const names = listings.get(folder) ?? namesIn(folder, list)
    listings.set(folder, names)
    return names.get(name) ?? names.get(name.toLowerCase()) ?? name
  }

  return (path) => {
    // Node puts this prefix back for every call, so long paths need none.
    const plain = win32.resolve(path.replace(/^\\\\\?\\UNC\\/i, '\\\\').replace(/^\\\\[?.]\\(?=[a-z]:\\)/i, ''))
    const { root } = win32.parse(plain)
    const names = plain.slice(root.length).split('\\')
    let at = spelledRoot(root)
    for (const name of names) if (name !== '') at = win32.join(at, nameIn(at, name))
    return at
  }
}

function spelledRoot(root: string): string {
  if (/^\\\\[?.]\\/.test(root)) return root
  return root.startsWith('\\\\') ? root.toLowerCase() : root.toUpperCase()
}

/** Each name by its small letters, and by itself: a folder can be set to hold both `a` and `A`. */
function namesIn(folder: string, list: (folder: string) => string[]): Map<string, string> {
  try {
    const names = list(folder)
    return new Map([
      ...names.map((name) => [name.toLowerCase(), name] as const),
      ...names.map((name) => [name, name] as const),
    ])
  } catch {
    return new Map()
  }
}

/** Windows takes `ProgramData` and `PROGRAMDATA` for one variable, and a copy of the environment would not. */
export function variableName(name: string, platform = process.platform): string {
  return platform === 'win32' ? name.toUpperCase() : name
}
