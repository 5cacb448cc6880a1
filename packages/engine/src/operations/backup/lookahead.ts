import { joinPath, later } from '@larder/core'
import type { SourceEntry } from '@larder/sources'
import type { Scope, Selection } from './selection.ts'

type Listing = Awaited<ReturnType<Selection['list']>>

interface Request {
  folder: SourceEntry
  path: string
  scope: Scope
  /** Sorts as the walk goes. */
  order: string
  /** Its entries, or until they are known, a guess. */
  weight: number
  listing?: Promise<Listing>
}

const MOST_FOLDERS = 128
const MOST_ENTRIES = 8192
/** About what an entry adds to the size that file systems report for its folder. */
const ENTRY_BYTES = 32

/**
 * Lists the folders that the walk will come to next, so that another thread does that while this one compares with the
 * parent snapshot. It goes only where the walk will: an excluded folder is never touched.
 */
export class Lookahead {
  private readonly requests = new Map<SourceEntry, Request>()
  /** The next is last. */
  private readonly waiting: Request[] = []
  private running = 0
  private weight = 0

  constructor(private readonly selection: Selection) {}

  /** As `Selection.list`. */
  async list(folder: SourceEntry, path: string, scope: Scope): Promise<Listing> {
    const request = this.requests.get(folder) ?? this.request(folder, path, scope)
    this.requests.delete(folder)
    // If the walk got here first, the queue would keep the listing alive for as long as later folders use up the room.
    const queued = request.listing ? -1 : this.waiting.lastIndexOf(request)
    if (queued >= 0) this.waiting.splice(queued, 1)
    try {
      return await this.start(request)
    } finally {
      this.weight -= request.weight
      this.fill()
    }
  }

  close(): void {
    this.waiting.length = 0
    for (const { folder } of this.requests.values()) folder.release?.()
  }

  private request(folder: SourceEntry, path: string, scope: Scope): Request {
    return {
      folder,
      path,
      scope,
      order: path.replaceAll('/', '\0'),
      weight: Math.ceil((folder.size ?? 0) / ENTRY_BYTES),
    }
  }

  private start(request: Request): Promise<Listing> {
    if (request.listing) return request.listing
    this.running++
    this.weight += request.weight
    const listing = this.selection.list(request.folder, request.path, request.scope).finally(() => this.running--)
    request.listing = later(listing.then((listed) => this.arrived(request, listed)))
    return request.listing
  }

  private arrived(request: Request, listing: Listing): Listing {
    this.weight += listing.entries.length - request.weight
    request.weight = listing.entries.length
    const { waiting } = this
    const sooner = waiting.splice(waiting.findLastIndex(({ order }) => order > request.order) + 1)
    for (const entry of listing.entries.toReversed()) {
      if ('error' in entry || entry.type !== 'dir') continue
      const inner = this.request(entry, joinPath(request.path, entry.name), listing.scopeOf(entry))
      this.requests.set(entry, inner)
      waiting.push(inner)
    }
    for (const other of sooner) waiting.push(other)
    this.fill()
    return listing
  }

  /** In bursts, so that the source has many folders to send off together. */
  private fill(): void {
    if (this.running > MOST_FOLDERS / 2 || this.weight > MOST_ENTRIES * 0.75) return
    while (this.waiting.length > 0 && this.running < MOST_FOLDERS && this.weight < MOST_ENTRIES)
      this.start(this.waiting.pop()!)
  }
}
