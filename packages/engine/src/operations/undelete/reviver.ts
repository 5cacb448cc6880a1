/** Changing what is in sight. Nothing here erases the bytes of any version. */
import {
  awaitListed,
  hasCode,
  LarderError,
  type ListingContext,
  MOST_WRITES,
  mapLimit,
  NoCopyError,
  type ObjectVersion,
  REQUEST_WIDTH,
  type Refusal,
  throwIfAborted,
  type VersionStore,
} from '@larder/core'
import { versionsOf } from '../../session/as-of.ts'
import type { Sound } from './past.ts'

/** Beneath more delete markers than this, one copy is less work. */
const MOST_DELETIONS_REMOVED = 16
/** Where the service cannot copy, whole packs pass through memory. */
const COPY_WIDTH = 8

export class Reviver {
  /** The keys of what came back as a copy. */
  readonly copied = new Set<string>()
  private readonly versions: VersionStore

  /** `context.store` is the bare store, with no parity kept beside it. */
  constructor(
    private readonly context: ListingContext,
    private mayRemoveDeletions: boolean,
  ) {
    this.versions = versionsOf(context.store)
  }

  /** Resolves, once a listing shows the others, with those that did not come back: erased, or deleted again. */
  async revive<T extends Sound>(objects: readonly T[]): Promise<T[]> {
    const isFound = await mapLimit(objects, COPY_WIDTH, (object) => this.reviveOne(object))
    // A listing cannot tell an object from junk of its size, so it is not asked about one whose version was gone.
    const found = objects.filter((_, i) => isFound[i]).map(({ version }) => version)
    const shown = await awaitListed(this.context, found)
    return objects.filter(({ version }) => !shown.has(version.key))
  }

  /** Copies each version to `prefix` + its key, and resolves once a listing shows them all. */
  async copyBeneath(prefix: string, versions: readonly ObjectVersion[]): Promise<void> {
    const sizes = new Map<string, number>()
    for await (const { key, size } of this.context.store.list(prefix)) sizes.set(key, size)
    let waiting = versions.filter(({ key, size }) => sizes.get(prefix + key) !== size)

    for (let writes = 0; waiting.length > 0; writes++) {
      if (writes === MOST_WRITES) {
        throw new LarderError('STORE_FAILED', `The store did not keep a copy of ${waiting[0]!.key}. Try again.`)
      }
      await mapLimit(waiting, COPY_WIDTH, (version) => this.copy(version, prefix + version.key))
      const copies = waiting.map(({ key, size }) => ({ key: prefix + key, size }))
      const shown = await awaitListed(this.context, copies)
      waiting = waiting.filter(({ key }) => !shown.has(prefix + key))
    }
  }

  /** Puts a delete marker on each key, and resolves with those that the store refused. */
  async hide(keys: readonly string[]): Promise<Refusal[]> {
    const refusals: Refusal[] = []
    await mapLimit(keys, REQUEST_WIDTH, async (key) => {
      throwIfAborted(this.context.signal)
      await this.versions.hide(key).catch((error) => {
        if (!hasCode(error, 'DENIED')) throw error
        refusals.push({ key, reason: error.message })
      })
    })
    return refusals
  }

  /** Without its markers, a version keeps its date and its lock, and is billed once. */
  private async reviveOne({ history, version }: Sound): Promise<boolean> {
    throwIfAborted(this.context.signal)
    const above = history.slice(0, history.indexOf(version))
    const isOnlyDeleted = above.length <= MOST_DELETIONS_REMOVED && above.every(({ isDeletion }) => isDeletion)
    if (this.mayRemoveDeletions && isOnlyDeleted && (await this.removeDeletions(above))) return true

    const isCopied = await this.copy(version, version.key)
    if (isCopied) this.copied.add(version.key)
    return isCopied
  }

  /** The oldest goes last: should this be cut short, its date still tells when and why the object was deleted. */
  private async removeDeletions(deletions: readonly ObjectVersion[]): Promise<boolean> {
    try {
      for (const deletion of deletions) await this.versions.removeDeletion(deletion)
      return true
    } catch (error) {
      if (!hasCode(error, 'DENIED')) throw error
      this.mayRemoveDeletions = false
      return false
    }
  }

  /** Resolves with false if the version has been erased. */
  private async copy(version: ObjectVersion, key: string): Promise<boolean> {
    const { store, signal } = this.context
    throwIfAborted(signal)
    try {
      return await this.versions.copy(version, key)
    } catch (error) {
      if (!(error instanceof NoCopyError)) throw error
      const bytes = await this.versions.get(version)
      if (bytes) await store.put(key, bytes)
      return bytes !== undefined
    }
  }
}
