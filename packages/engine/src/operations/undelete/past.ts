/** The versions of every key. Each object is written once, so the right version of a key is the one that verifies. */
import {
  getVerified,
  type Histories,
  hasCode,
  isId,
  type Log,
  mapLimit,
  type ObjectStore,
  type ObjectVersion,
  parityKey,
  REQUEST_WIDTH,
  visibleVersion,
} from '@larder/core'
import { idOfKey } from '../../protocol/whole-objects.ts'
import { storeOf } from '../../session/as-of.ts'

/** Newest first, and never empty. */
export type History = readonly ObjectVersion[]

/** A key, and the newest of its versions that holds the right bytes. */
export interface Sound {
  history: History
  version: ObjectVersion
}

export type Found<T> = Sound & { value: T }

export class Past {
  constructor(
    readonly store: ObjectStore,
    readonly log: Log,
    readonly histories: Histories,
  ) {}

  under(prefix: string): History[] {
    return [...this.histories].filter(([key]) => key.startsWith(prefix)).map(([, history]) => history)
  }

  /** For the ordinary readers, which know nothing of versions. */
  showing(versions: readonly ObjectVersion[]): { store: ObjectStore; log: Log } {
    const parity = versions.flatMap((version) => this.parityFor(version) ?? [])
    return { store: storeOf(this.store, [...parity, ...versions]), log: this.log }
  }

  /**
   * Parity may heal what was first written under a key, and never what was written over that. For an object that is in
   * place it must be in place too, since it comes back only with its object.
   */
  private parityFor(version: ObjectVersion): ObjectVersion | undefined {
    const object = { history: this.histories.get(version.key)!, version }
    const history = this.histories.get(parityKey(version.key))
    if (!history || !isFirstContent(object)) return undefined
    return isInPlace(object) ? visibleVersion(history) : contentsOf(history).at(-1)
  }

  /** `undefined` if the version is damaged or erased. One that cannot be read may be the right one, so that rejects. */
  read<T>(version: ObjectVersion, limit: number, verify: (bytes: Uint8Array) => T): Promise<T | undefined> {
    if (version.size > limit) return Promise.resolve(undefined)
    return unlessDamaged(getVerified(this.showing([version]), version.key, limit, verify))
  }

  /** Of the keys in a folder that are named by an id: those with a version that `read` accepts, and the rest. */
  async search<T>(
    folder: 'keys' | 'snapshot',
    read: (version: ObjectVersion, id: string) => Promise<T | undefined>,
  ): Promise<{ found: Found<T>[]; unsound: History[] }> {
    const histories = this.under(`${folder}/`).filter(([newest]) => isId(newest!.key.slice(folder.length + 1)))
    const results = await mapLimit(histories, REQUEST_WIDTH, async (history) => {
      for (const version of contentsOf(history)) {
        const value = await read(version, idOfKey(version.key))
        if (value !== undefined) return { history, version, value }
      }
      return undefined
    })
    return {
      found: results.filter((result) => result !== undefined),
      unsound: histories.filter((_, i) => results[i] === undefined),
    }
  }
}

export async function unlessDamaged<T>(reading: Promise<T>): Promise<T | undefined> {
  try {
    return await reading
  } catch (error) {
    if (hasCode(error, 'DAMAGED')) return undefined
    throw error
  }
}

/** The newest version of each content that a key has had, newest first. */
export function contentsOf(history: History): ObjectVersion[] {
  const seen = new Set<string>()
  return history.filter((version) => {
    const content = contentName(version)
    if (version.isDeletion || seen.has(content)) return false
    seen.add(content)
    return true
  })
}

function contentName({ size, digest, versionId }: ObjectVersion): string {
  return `${size} ${digest ?? versionId}`
}

/** Whether no other bytes are known to have been there before. */
export function isFirstContent({ history, version }: Sound): boolean {
  return contentName(history.findLast(({ isDeletion }) => !isDeletion)!) === contentName(version)
}

export function isVisible([newest]: History): boolean {
  return !newest!.isDeletion
}

export function isInPlace({ history, version }: Sound): boolean {
  return history[0] === version
}

/** Whether the right bytes were in sight then. A time yet to come counts as now. */
export function wasInPlace({ history, version }: Sound, time: Date): boolean {
  const shown = visibleVersion(history, time)
  return shown !== undefined && contentName(shown) === contentName(version)
}

export function wasOverwritten(history: History): boolean {
  return contentsOf(history).length > 1
}

/** As far as the versions that are left can tell. */
export function firstWritten(history: History): Date {
  return (history.findLast(({ isDeletion }) => !isDeletion) ?? history.at(-1)!).modified
}

/** When the right bytes were deleted. `undefined` if they are in place, or were overwritten. */
export function deletedAt({ history, version }: Sound): Date | undefined {
  const next = history[history.indexOf(version) - 1]
  return next?.isDeletion ? next.modified : undefined
}
