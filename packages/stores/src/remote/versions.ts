import { type ByteRange, type Histories, LarderError, type ObjectVersion, type VersionStore } from '@larder/core'

export interface ListedVersion extends ObjectVersion {
  /** Set if the service says that this is the newest version of its key. */
  isLatest?: boolean
}

export interface VersionPage {
  /** In the service's order. */
  versions: ListedVersion[]
  /** Absent only when the service has said that this is the last page. */
  next?: string
}

/** One service's calls on versions. Each makes a single attempt, as those of `Adapter` do. */
export interface VersionAdapter {
  /** Set if pages give the versions of a key exactly in their order, newest first. */
  readonly isOrdered: boolean
  list(prefix: string, cursor: string | undefined, signal: AbortSignal): Promise<VersionPage>
  get(version: ObjectVersion, range: ByteRange | undefined, signal: AbortSignal): Promise<Uint8Array | undefined>
  copy(version: ObjectVersion, key: string, signal: AbortSignal): Promise<boolean>
  hide(key: string, signal: AbortSignal): Promise<void>
  removeDeletion(deletion: ObjectVersion, signal: AbortSignal): Promise<void>
}

/** Connects if need be, and tries again while a failure may pass. `what` completes "Could not …". */
export type Call = <T>(what: string, attempt: (signal: AbortSignal) => Promise<T>) => Promise<T>

export function remoteVersions(adapter: VersionAdapter, call: Call): VersionStore {
  return {
    list: (prefix) => listHistories(adapter, call, prefix),
    get: (version, range) => call(`read a version of ${version.key}`, (signal) => adapter.get(version, range, signal)),
    hide: (key) => call(`hide ${key}`, (signal) => adapter.hide(key, signal)),
    copy: (version, key = version.key) =>
      call(`copy a version of ${version.key}`, (signal) => adapter.copy(version, key, signal)),
    removeDeletion(deletion) {
      if (!deletion.isDeletion) throw new TypeError('Only a delete marker may be removed.')
      return call(`remove a delete marker of ${deletion.key}`, (signal) => adapter.removeDeletion(deletion, signal))
    },
  }
}

async function listHistories(adapter: VersionAdapter, call: Call, prefix: string): Promise<Histories> {
  const byKey = new Map<string, Map<string, ListedVersion>>()
  const cursors = new Set<string | undefined>()
  let cursor: string | undefined
  do {
    const what = `list the versions of ${prefix || 'the repository'}`
    const page = await call(what, (signal) => adapter.list(prefix, cursor, signal))
    for (const version of page.versions) {
      // By id, since a row may come twice.
      const versions = byKey.get(version.key) ?? new Map<string, ListedVersion>()
      versions.set(version.versionId, version)
      byKey.set(version.key, versions)
    }

    cursors.add(cursor)
    cursor = page.next
    if (cursor !== undefined && cursors.has(cursor)) {
      throw new LarderError('STORE_FAILED', 'The listing of versions goes round in a circle, so it cannot be trusted.')
    }
  } while (cursor !== undefined)

  const histories: Histories = new Map()
  for (const [key, versions] of byKey) {
    const history = [...versions.values()]
    histories.set(key, adapter.isOrdered ? history : history.sort(newestFirst))
  }
  return histories
}

/** Dates may be whole seconds. The sort is stable, so the service's order settles a tie. */
function newestFirst(a: ListedVersion, b: ListedVersion): number {
  return Number(b.isLatest ?? false) - Number(a.isLatest ?? false) || +b.modified - +a.modified
}
