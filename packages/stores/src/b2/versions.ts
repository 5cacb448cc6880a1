import type { Lock } from '@larder/core'

/** One version of a name: data, or a marker that hides the name. */
export interface Version {
  fileId: string
  fileName: string
  action: string
  contentLength: number
  contentSha1: string | null
  uploadTimestamp: number
  /** Its value is null to a key without readFileRetentions. */
  fileRetention?: { value?: { mode?: string | null; retainUntilTimestamp?: number | null } | null }
}

/** All versions of one name, newest first. */
export type History = Version[]

export const isData = ({ action }: Version): boolean => action === 'upload' || action === 'copy'

/** It may have ended. */
export function lockOf({ fileRetention }: Version): Lock | undefined {
  const { mode, retainUntilTimestamp } = fileRetention?.value ?? {}
  if ((mode !== 'governance' && mode !== 'compliance') || !retainUntilTimestamp) return undefined
  return { mode, until: new Date(retainUntilTimestamp) }
}

/** `now` is by B2's clock. */
export function isLocked(version: Version, now: number): boolean {
  return Number(lockOf(version)?.until ?? 0) > now
}

/** Whether the name is out of sight, and could be brought back. */
export function isHidden(history: History): boolean {
  return history.some(isData) && !isData(history[0]!)
}

/** A hash that B2 did not verify is only the uploader's word. */
export function hasVerifiedHash({ contentSha1 }: Version): boolean {
  return /^[0-9a-f]{40}$/.test(contentSha1 ?? '')
}

export function isCopy(version: Version, other: Version): boolean {
  const isAlike = version.contentSha1 === other.contentSha1 && version.contentLength === other.contentLength
  return hasVerifiedHash(other) && isData(version) && isAlike
}

/** Whether a visible name may once have held other bytes. Larder writes each name once, so that was someone else. */
export function wasReplaced([newest, ...older]: History): boolean {
  return older.some((version) => isData(version) && !isCopy(version, newest!))
}

/** Oldest first and markers last, so that stopping halfway never brings an old version back. */
export function inDeletionOrder(history: History): Version[] {
  const oldestFirst = history.toReversed()
  return [...oldestFirst.filter(isData), ...oldestFirst.filter((version) => !isData(version))]
}

/** Groups a listing by key. */
export function historiesOf(versions: Iterable<Version>, prefix: string): Map<string, History> {
  const histories = new Map<string, History>()
  for (const version of versions) {
    const key = version.fileName.slice(prefix.length)
    const history = histories.get(key) ?? []
    history.push(version)
    histories.set(key, history)
  }
  return histories
}
