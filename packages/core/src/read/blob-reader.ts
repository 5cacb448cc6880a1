import { LRUCache } from 'lru-cache'
import type { ObjectKind } from '../crypto/keys.ts'
import { damaged, isLocalFault, LarderError, throwIfAborted } from '../errors.ts'
import type { Frame } from '../format/footer.ts'
import { hexOf, type Link } from '../format/links.ts'
import { frameSealer, openFrame, packName } from '../format/pack.ts'
import { type PackKind, shortId } from '../layout.ts'
import { KiB, MiB } from '../limits.ts'
import { absentPack, type BlobCopy, type Pack } from '../repo/pack-index.ts'
import type { Repository } from '../repo/repository.ts'
import { equalBytes } from '../util/bytes.ts'
import { partOfObject, type Reading, readVerified } from './verified.ts'

export type BlobKind = Exclude<ObjectKind, 'snapshot' | 'checkpoint'>

/**
 * How much of a remote pack to fetch for one blob. A tree is read from the top, so its reads cannot be planned:
 * `all` suits a walk of a whole snapshot, and `some` fetches a pack whole once it has been asked for several frames.
 */
export type Appetite = 'one' | 'some' | 'all'

/** Resolves with `undefined` if the pack is gone. */
type Loading = Promise<Uint8Array | undefined>

const FRAMES_BEFORE_WHOLE: Record<Appetite, number> = { one: Number.POSITIVE_INFINITY, some: 5, all: 0 }
const SMALL_PACK = 256 * KiB
const MOST_RELISTINGS = 8

/** Reads single blobs, verified. It tries every copy, and lists again if a prune has moved them. */
export class BlobReader {
  private readonly frames = new LRUCache<string, Loading>({ maxSize: 16 * MiB })
  private readonly wholePacks = new LRUCache<Pack, Loading>({ maxSize: 64 * MiB })
  private readonly fetches = new Map<Pack, number>()
  private readonly warned = new Set<string>()

  constructor(
    private readonly repo: Repository,
    private readonly kind: PackKind,
    private readonly appetite: Appetite = 'one',
  ) {}

  /** The result is shared, and must not be changed. Throws DAMAGED or UNREADABLE if no copy will do. */
  async read(link: Link, kind: BlobKind): Promise<Uint8Array> {
    throwIfAborted(this.repo.signal)
    const index = this.repo.packs[this.kind]
    if (!this.repo.isWhole(this.kind) && index.locate(link).length === 0) await this.repo.seek(this.kind, [link])

    const tried = new Set<Pack>()
    let fault: LarderError | undefined
    for (let round = 0; round < MOST_RELISTINGS; round++) {
      const wasWhole = this.repo.isWhole(this.kind)
      let vanished = false
      for (const copy of this.atHandFirst(index.locate(link))) {
        if (tried.has(copy.pack)) continue
        try {
          const bytes = await this.readCopy(copy, kind)
          if (bytes && fault) this.warnOnce(`${fault.message} Another copy was read; run "larder repair".`)
          if (bytes) return bytes
          vanished = true
        } catch (error) {
          if (!isLocalFault(error)) throw error
          // "Could not read" outranks "damaged": it proves nothing, and nobody may give the blob up for it.
          if (fault?.code !== 'UNREADABLE') fault = error
          tried.add(copy.pack)
        }
      }

      // Only the whole index can show that there is no other copy.
      if (!wasWhole) {
        await this.repo.loadPacks(this.kind)
        continue
      }

      const isWorthAnotherLook = await this.repo.relist(vanished)
      if (!isWorthAnotherLook) break
    }

    const what = `${kind === 'chunk' ? 'A chunk' : 'Metadata'} (${shortId(hexOf(link))})`
    throw index.doubt() ?? fault ?? new LarderError('DAMAGED', `${what} is missing from the repository.`)
  }

  /** One copy, verified, or `undefined` if its pack is gone. If it fails or is gone, no writer counts on that pack any more. */
  async readCopy(copy: BlobCopy, kind?: BlobKind): Promise<Uint8Array | undefined> {
    try {
      const bytes = await this.openCopy(copy, kind)
      if (!bytes) copy.pack.fault ??= absentPack(copy.pack.key)
      return bytes
    } catch (error) {
      if (isLocalFault(error)) copy.pack.fault ??= error
      throw error
    }
  }

  /** Lets go of what is cached, for a run that goes on to other work. */
  release(): void {
    this.frames.clear()
    this.wholePacks.clear()
  }

  private async openCopy({ pack, blob }: BlobCopy, kind?: BlobKind): Promise<Uint8Array | undefined> {
    const { footer } = pack
    const index = footer.frameOf(blob)
    const plain = await this.frame(pack, index)
    if (!plain) return undefined
    const offset = footer.span(footer.frame(index).firstBlob, blob)
    const bytes = plain.subarray(offset, offset + footer.blobLength(blob))

    const { keys } = this.repo
    const id = footer.blobId(blob)
    const isSound = kind ? equalBytes(keys.id(kind, bytes), id) : keys.matches(this.kind, bytes, id)
    if (isSound) return bytes
    throw damaged(packName(pack.id), 'a blob does not match its id')
  }

  private atHandFirst(copies: BlobCopy[]): BlobCopy[] {
    if (copies.length < 2) return copies
    return copies.sort((a, b) => Number(this.wholePacks.has(b.pack)) - Number(this.wholePacks.has(a.pack)))
  }

  private frame(pack: Pack, index: number): Promise<Uint8Array | undefined> {
    const frame = pack.footer.frame(index)
    return remember(this.frames, `${pack.id}${index}`, frame.rawLength, async () => {
      const direct = frameReading(this.repo, pack, frame)
      const plain = await readVerified(this.repo, {
        ...direct,
        // A pack that is at hand would only give the same bytes again.
        fetch: (fresh) => (fresh ? direct.fetch(true) : this.fetch(pack, frame.offset, frame.sealedLength)),
      })

      if (plain && this.kind === 'tree') {
        pack.soundFrames ??= new Set()
        pack.soundFrames.add(index)
      }
      return plain
    })
  }

  private async fetch(pack: Pack, offset: number, length: number): Promise<Uint8Array | undefined> {
    const { store } = this.repo
    const { framesEnd } = pack.footer
    const fetches = this.fetches.get(pack) ?? 0
    const worthIt = fetches >= FRAMES_BEFORE_WHOLE[this.appetite] || framesEnd <= SMALL_PACK
    if (!this.wholePacks.has(pack) && !(store.remote && worthIt && framesEnd <= 32 * MiB)) {
      this.fetches.set(pack, fetches + 1)
      return store.get(pack.key, { offset, length })
    }

    // Should the pack drop out of the cache, it has to earn its place again, or two packs could take turns for ever.
    if (!this.wholePacks.has(pack)) this.fetches.set(pack, -FRAMES_BEFORE_WHOLE.some)
    const whole = await remember(this.wholePacks, pack, framesEnd, () =>
      store.get(pack.key, { offset: 0, length: framesEnd }),
    )
    return whole?.subarray(offset, offset + length)
  }

  private warnOnce(message: string): void {
    if (!this.warned.has(message)) this.repo.log.warn(message)
    this.warned.add(message)
  }
}

/** The reading of one frame, which gives its blobs, joined. Each must still be checked against its id. */
export function frameReading(repo: Repository, pack: Pack, frame: Frame): Reading<Uint8Array> {
  const sealer = frameSealer(repo.keys, pack.footer)
  const range = { offset: frame.offset, length: frame.sealedLength }
  return {
    ...partOfObject(repo, pack.key, range, (sealed) => openFrame(sealer, sealed, frame, pack.id)),
    onHealed() {
      pack.healed = true
    },
  }
}

/** Caches a result, and proof of damage. A failed read or an absence may pass, and is not kept. */
function remember<K extends string | Pack>(
  cache: LRUCache<K, Loading>,
  key: K,
  size: number,
  load: () => Loading,
): Loading {
  const cached = cache.get(key)
  if (cached) return cached

  const loading = load()
  // The cache would refuse what is larger than itself, and each blob in it would then be fetched anew.
  cache.set(key, loading, { size: Math.min(Math.max(size, 1), cache.maxSize) })
  loading.then(
    (bytes) => {
      if (!bytes) cache.delete(key)
    },
    (error) => {
      if (error?.code !== 'DAMAGED') cache.delete(key)
    },
  )
  return loading
}
