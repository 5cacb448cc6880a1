import type { StoredObject } from '@larder/core'

/** The folders that `protect` would otherwise list again, straight after a job's other steps. */
const FOLDERS = ['keys/', 'snapshot/', 'pack/', 'index/']

/** What one connection has listed, written and deleted. */
export class Journal {
  private readonly listings = new Map<string, readonly StoredObject[]>()
  private readonly written = new Map<string, { size: number; versionId: string | undefined }>()
  private readonly deleted = new Set<string>()

  /** For a listing that ran to its end. */
  noteListing(prefix: string, objects: readonly StoredObject[]): void {
    if (!FOLDERS.includes(prefix)) return
    this.listings.set(prefix, objects)
    // It has been brought back, or the listing lags. Either way it is safer to take it for present.
    for (const { key } of objects) this.deleted.delete(key)
  }

  noteWrite(key: string, size: number, versionId: string | undefined): void {
    if (!isKept(key)) return
    this.written.set(key, { size, versionId })
    this.deleted.delete(key)
  }

  noteDeletion(key: string): void {
    if (!isKept(key)) return
    this.written.delete(key)
    this.deleted.add(key)
  }

  ownVersion(key: string): string | undefined {
    return this.written.get(key)?.versionId
  }

  /** A write that the listing lacks is dated 1970. */
  recall(folder: string): StoredObject[] | undefined {
    const listing = this.listings.get(folder)
    if (!listing) return undefined

    const objects = new Map(listing.map((object) => [object.key, object]))
    for (const [key, { size }] of this.written) {
      if (key.startsWith(folder) && !objects.has(key)) objects.set(key, { key, size, modified: new Date(0) })
    }
    for (const key of this.deleted) objects.delete(key)
    return [...objects.values()]
  }
}

function isKept(key: string): boolean {
  return FOLDERS.some((folder) => key.startsWith(folder))
}
