/** The keys of a new job, and how they are put to a person. */
import { isAbsolute, join, relative, sep } from 'node:path'
import { isLocalPath } from '../sources/remote.ts'
import type { Keys } from './additions.ts'

export interface Wishes {
  paths: string[]
  exclude: string[]
  home: string | undefined
  /** The store's key and the repository's both allow deleting. */
  mayDelete: boolean
  /** Reading costs nothing, so each run also verifies some data. */
  isOnDisk: boolean
}

/** Only what programs make again by themselves. The bin, downloads and build folders may hold an only copy. */
const CACHES_IN_HOME = ['.cache', 'Library/Caches']

/** With `keep-within`, a second backup on one day does not push out the first. */
const RETENTION = { 'keep-within': '7d', 'keep-daily': 30, 'keep-monthly': 12, 'keep-yearly': 5, prune: true }
const RETENTION_IN_WORDS = 'every backup for 7 days, and 30 daily, 12 monthly and 5 yearly ones'

export function newJobKeys({ paths, exclude, home, mayDelete, isOnDisk }: Wishes, platform = process.platform): Keys {
  const isLocal = paths.every(isLocalPath)
  const caches = CACHES_IN_HOME.filter((cache) => platform === 'darwin' || !cache.startsWith('Library'))
    .filter((cache) => isLocal && home && paths.some((path) => isBeneath(join(home, cache), path)))
    .map((cache) => `~/${cache}/`)
  const patterns = [...caches, ...exclude]
  return {
    paths,
    exclude: patterns.length > 0 ? patterns : undefined,
    'exclude-caches': isLocal || undefined,
    ...(mayDelete && RETENTION),
    ...(mayDelete && (isOnDisk ? { 'read-data-percent': 2 } : { check: true })),
  }
}

export function describeNewJob(keys: Keys): string[] {
  const leftOut = [...((keys.exclude as string[] | undefined) ?? [])]
  if (keys['exclude-caches']) leftOut.push('folders that a program has tagged as its cache')
  return [
    `Leave out:  ${leftOut.join(', ') || 'nothing'}`,
    `Keep:       ${keys.prune ? RETENTION_IN_WORDS : 'every backup, since this key may not delete'}`,
  ]
}

export function formatFor(address: string): string {
  const { hostname } = new URL(address)
  if (/(^|\.)(hc-ping\.com$|healthchecks\.)/.test(hostname)) return 'healthchecks'
  if (/(^|\.)ntfy\./.test(hostname)) return 'ntfy'
  return hostname === 'hooks.slack.com' ? 'slack' : 'json'
}

export function isBeneath(path: string, folder: string): boolean {
  const way = relative(folder, path)
  return way !== '' && way.split(sep)[0] !== '..' && !isAbsolute(way)
}
