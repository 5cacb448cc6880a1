/** Which of restic's snapshots to import, and where each belongs in a history. */
import { type Gap, LarderError, latestOf, matchesFilter, type Snapshot, shortId, splitPath } from '@larder/core'
import type { ResticSnapshot, ResticSnapshots } from '@larder/sources'
import type { ImportResticOptions } from './options.ts'

export interface Choice {
  /** Those of one host and paths are together, oldest first, so that each can build on the one before. */
  chosen: ResticSnapshot[]
  /** The ids of unreadable ones that may have been meant. */
  unreadable: string[]
}

export function choose(
  { all, faults }: ResticSnapshots,
  { snapshots: names = [], filter = {}, job }: Pick<ImportResticOptions, 'snapshots' | 'filter' | 'job'>,
  now: Date,
): Choice {
  const passing = all.filter(({ host, paths, tags, time }) =>
    matchesFilter({ source: { type: 'restic', account: host, paths }, tags, time }, filter),
  )
  // Someone who is told that all went well may delete the restic repository next.
  if (passing.length + faults.size === 0 && names.length === 0) {
    const which = all.length > 0 ? ' that matches; --dry-run with no filter lists them' : 's, so nothing was imported'
    throw new LarderError('NOT_FOUND', `The restic repository has no snapshot${which}.`)
  }

  const ids = [...all.map(({ id }) => id), ...faults.keys()]
  const named = new Set(names.map((name) => (name === 'latest' ? latestId(passing, now) : resolveId(ids, name))))
  const chosen = names.length > 0 ? all.filter(({ id }) => named.has(id)) : passing

  if (job !== undefined) refuseIfSideBySide(chosen, job)

  const mayBeAny = names.length === 0 || names.includes('latest')
  const keys = new Map(chosen.map((snapshot) => [snapshot, keyOf(snapshot)]))
  const order = new Map([...new Set(keys.values())].map((key, at) => [key, at]))
  return {
    chosen: chosen.toSorted((a, b) => order.get(keys.get(a)!)! - order.get(keys.get(b)!)!),
    unreadable: [...faults.keys()].filter((id) => mayBeAny || named.has(id)).sort(),
  }
}

function keyOf({ host, paths }: ResticSnapshot): string {
  return JSON.stringify([host, paths.toSorted()])
}

/** A job has one history on each machine. Paths that come back after others were a backup of their own. */
function refuseIfSideBySide(oldestFirst: readonly ResticSnapshot[], job: string): void {
  const seen = new Set<string>()
  const lastOfHost = new Map<string, ResticSnapshot>()
  for (const snapshot of oldestFirst) {
    const last = lastOfHost.get(snapshot.host)
    if (last && keyOf(last) !== keyOf(snapshot) && seen.has(keyOf(snapshot))) {
      throw new LarderError(
        'USAGE',
        `restic's snapshots ${shortId(last.id)} and ${shortId(snapshot.id)} are of different paths that were backed up by turns. ` +
          `The retention of job "${job}" would keep one in place of the other. Choose with --source-path or --tag, or name ids.`,
      )
    }
    seen.add(keyOf(snapshot))
    lastOfHost.set(snapshot.host, snapshot)
  }
}

function latestId(passing: readonly ResticSnapshot[], now: Date): string {
  if (passing.length > 0) return latestOf(passing.toReversed(), now).id
  throw new LarderError('NOT_FOUND', 'No readable snapshot of the restic repository matches; --dry-run lists them.')
}

function resolveId(ids: readonly string[], name: string): string {
  const prefix = name.toLowerCase()
  if (!/^[0-9a-f]{1,64}$/.test(prefix))
    throw new LarderError('USAGE', `"${name}" is not a snapshot: give "latest" or one of restic's ids.`)

  const matches = ids.filter((id) => id.startsWith(prefix))
  if (matches.length === 1) return matches[0]!
  if (matches.length > 1)
    throw new LarderError('AMBIGUOUS', `Several of restic's ids start with ${prefix}: give more digits.`)
  throw new LarderError('NOT_FOUND', `None of restic's ids starts with ${prefix}; --dry-run lists them.`)
}

/**
 * It shares the number of the last snapshot that was made before it, or has 0. Equal numbers are ordered by time, so it
 * takes its place in a history without making any later backup look out of order.
 */
export function sequenceAt(time: Date, history: readonly Snapshot[]): number {
  return history.find(({ started }) => started <= time)?.sequence ?? 0
}

/** Only a full key's word counts for what a file's fingerprint stands for, or for what has been imported. */
export function isImported({ vouch, meta, state }: Snapshot): boolean {
  return vouch?.records === true && (state.importedTree ?? meta['restic.id']) !== undefined
}

/** An edit may have erased files, which a second import must not bring back. */
export function isAsImported({ state, root }: Snapshot): boolean {
  return state.importedTree === root.tree
}

/** The imported snapshot that likely shares the most with one of this time. `history` has the last made first. */
export function nearest(time: Date, history: readonly Snapshot[]): Snapshot | undefined {
  const imported = history.filter(isImported)
  return imported.find((snapshot) => snapshot.time <= time) ?? imported.at(-1)
}

/** Whether the new gaps lack less than the old ones, and nothing that those had. */
export function isImprovement(gaps: readonly Gap[], old: readonly Gap[]): boolean {
  const oldPaths = new Set(old.map(({ path }) => path))
  const paths = new Set(gaps.map(({ path }) => path))
  const wasMissing = (path: string): boolean =>
    oldPaths.has(path) || splitPath(path).some((_, at, names) => oldPaths.has(names.slice(0, at).join('/')))
  return [...paths].every(wasMissing) && [...oldPaths].some((path) => !paths.has(path))
}
