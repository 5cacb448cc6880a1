/** Paths that work, but would make a folder that their writer hardly meant. */
import { existsSync } from 'node:fs'
import { dirname } from 'node:path'

const VARIABLE = /\$[{(a-z_]|%[a-z_]\w+%|`/i
const HOST_FIRST = /^(([\w-]+\.)+(com|net|org|io|cloud|dev|eu|de|lan)|\d+(\.\d+){3})\/[^/]/i
/** Known wherever it stands, since a jobs file puts its own folder in front of a relative path. */
const STORAGE_HOST = /(^|\/)[\w.-]+\.(amazonaws|backblazeb2|wasabisys|googleapis)\.com(\/|$)/i

/** Completes "The target …", and repeats none of the path. `undefined` if it exists, or looks as a folder's should. */
export function doubtOfNewFolder(path: string): string | undefined {
  if (/^\.\.?[\\/]/.test(path) || existsSync(path)) return undefined
  const oddity = oddityOf(path)
  return oddity && `${oddity}. It is taken as written, for a new folder on this machine.`
}

function oddityOf(path: string): string | undefined {
  if (path.startsWith('~')) return 'starts with a ~ that no shell has expanded'

  const fresh = missingPart(path)
  const isAllNew = fresh === path
  if (VARIABLE.test(fresh)) return 'has a variable that no shell has expanded'
  if (STORAGE_HOST.test(fresh) || (isAllNew && HOST_FIRST.test(path))) return 'looks like the address of a server'
  if (process.platform !== 'win32' && fresh.includes('\\'))
    return 'has a backslash, which only Windows takes for a slash'
  if (/\s$/.test(fresh)) return 'ends with white space'
  return undefined
}

/** The end of a path, from the first name that does not exist. */
function missingPart(path: string): string {
  let known = dirname(path)
  while (!existsSync(known) && dirname(known) !== known) known = dirname(known)
  return known === '.' ? path : path.slice(known.length)
}
