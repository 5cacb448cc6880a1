import {
  type BlobCopy,
  type BlobKind,
  chunkLink,
  concat,
  ID_LENGTH,
  idOf,
  isDependable,
  jsonLink,
  KiB,
  LarderError,
  LIMITS,
  type Link,
  MiB,
  type Pack,
  type PackIndex,
  type PackKind,
} from '@larder/core'
import { copyBytes, HEADROOM } from '../native/buffers.ts'
import type { PlainFrame } from '../workers/seal-frames.ts'
import { InOrder } from '../workers/tasks.ts'
import { PackWriter } from './pack-writer.ts'
import type { WriteResources } from './resources.ts'
import { ReuseCheck } from './reuse-check.ts'

/** A blob of this size is a frame alone. Smaller ones compress far better together. */
export const LARGE_BLOB = 512 * KiB
export const FRAME_TARGET = 1 * MiB
const FRAME_BLOBS = 4096

const scratchId = new Uint8Array(ID_LENGTH)

/** Stores blobs of one kind of pack, each once, and notes which packs the run has come to depend on. */
export class BlobWriter {
  /** For metadata, which of other runs' blobs those are. */
  readonly reused = new Map<Pack, Set<number>>()
  private readonly index: PackIndex
  private readonly packs: PackWriter
  private readonly reuseCheck: ReuseCheck
  private readonly order = new InOrder()
  private readonly own = new Set<Pack>()
  /** Blobs on their way to a pack. */
  private readonly pending = new Set<Link>()
  private frame: { buffer: Uint8Array; end: number; level: number; ids: Uint8Array[]; lengths: number[] } | undefined

  constructor(
    private readonly resources: WriteResources,
    private readonly kind: PackKind,
  ) {
    this.index = resources.repo.packs[kind]
    this.reuseCheck = new ReuseCheck(resources.repo)
    this.packs = new PackWriter(resources, kind, (pack) => {
      this.own.add(pack)
      this.resources.dependencies.add(pack)
      const { bytes, idsAt, blobCount } = pack.footer
      for (let blob = 0; blob < blobCount; blob++) this.pending.delete(this.linkOf(bytes, idsAt + blob * ID_LENGTH))
    })
  }

  /** Whether this run has stored anything, or is about to. */
  get hasWritten(): boolean {
    return this.own.size > 0 || this.pending.size > 0
  }

  /** Whether `countOn` knows only the blobs that were sought, and their neighbours. */
  get mustSeek(): boolean {
    return !this.resources.repo.isWhole(this.kind)
  }

  async seek(links: readonly Link[]): Promise<void> {
    const wanted = links.filter((link) => !this.pending.has(link))
    if (wanted.length > 0) await this.resources.repo.seek(this.kind, wanted)
  }

  /** `seek`, and then `countOn` for each. */
  async countOnAll(links: readonly Link[]): Promise<boolean> {
    if (this.mustSeek) await this.seek(links)
    return links.every((link) => this.countOn(link))
  }

  /** Makes the run depend on the blob's stored copy. False if it is in no dependable pack, and not on its way to one. */
  countOn(link: Link, ids: Uint8Array = idOf(link, scratchId), at = 0): boolean {
    if (this.pending.size > 0 && this.pending.has(link)) return true

    if (this.kind === 'data') {
      const pack = this.index.find(ids, at, isDependable)
      if (pack) this.resources.dependencies.add(pack)
      return pack !== undefined
    }

    const copy = this.countOnNewest(ids.subarray(at, at + ID_LENGTH))
    if (copy && this.isUnread(copy)) this.reuseCheck.defer(copy)
    return copy !== undefined
  }

  isPending(id: Uint8Array): boolean {
    return this.pending.has(this.linkOf(id, 0))
  }

  /** Stores a piece of metadata unless it is there, and gives its link. */
  put(kind: Exclude<BlobKind, 'chunk'>, bytes: Uint8Array): Link {
    if (bytes.length > LIMITS.blob) {
      throw new LarderError(
        'LIMIT',
        `The metadata of one entry, or of 256 in one folder, passes ${LIMITS.blob / MiB} MiB.`,
      )
    }
    const id = this.resources.repo.keys.id(kind, bytes)
    const link = jsonLink(id)
    if (this.pending.has(link)) return link

    const copy = this.countOnNewest(id)
    if (!copy) this.add(id, bytes, { link })
    else if (this.isUnread(copy)) this.resources.tasks.add(bytes.length, this.addUnlessSound(copy, id, bytes))
    return link
  }

  /** Stores a blob, whether or not it is there. `bytes` is copied; `id` is kept. */
  add(
    id: Uint8Array,
    bytes: Uint8Array,
    { link = this.linkOf(id, 0), level = this.resources.settings.level } = {},
  ): void {
    this.pending.add(link)
    if (bytes.length >= LARGE_BLOB) {
      const buffer = this.resources.buffers.take(bytes.length)
      copyBytes(bytes, buffer, HEADROOM)
      this.seal(buffer, [{ offset: HEADROOM, ids: id, lengths: [bytes.length] }], level)
      return
    }
    if (this.frame?.level !== level) this.closeFrame()
    this.frame ??= {
      buffer: this.resources.buffers.take(FRAME_TARGET + LARGE_BLOB),
      end: HEADROOM,
      level,
      ids: [],
      lengths: [],
    }
    const { frame } = this
    copyBytes(bytes, frame.buffer, frame.end)
    frame.end += bytes.length
    frame.ids.push(id)
    frame.lengths.push(bytes.length)
    if (frame.lengths.length === FRAME_BLOBS || frame.end >= HEADROOM + FRAME_TARGET) this.closeFrame()
  }

  /** Promises that `seal` will be given this blob, so that it counts as stored from now on. */
  expect(link: Link): void {
    this.pending.add(link)
  }

  /** Seals frames where they lie, and takes the buffer over. */
  seal(filled: Uint8Array, frames: PlainFrame[], level = this.resources.settings.level): void {
    const { repo, pool, buffers, tasks, dataKey, settings, added } = this.resources
    const bytes = frames.flatMap((frame) => frame.lengths).reduce((sum, length) => sum + length, 0)
    added.raw += bytes
    const { key } = this.kind === 'data' ? dataKey.sealer : repo.keys.sealer('tree')
    const input = { kind: this.kind, key, level, verify: settings.verify, frames }
    const sealing = pool.run('sealFrames', filled, input, { bytes })
    const appended = this.order.next(sealing, async ({ buffer, output }) => {
      let at = 0
      for (const [i, sealedLength] of output.entries()) {
        await this.packs.append(buffer.subarray(at, at + sealedLength), { ...frames[i]!, sealedLength, level })
        at += sealedLength
      }
      buffers.give(buffer)
    })
    tasks.add(bytes, appended)
  }

  /** Sends off all that is held back, and reads the metadata that was counted on unread. `Pipeline.flush` waits for it. */
  finish(): void {
    this.resources.tasks.add(0, this.reuseCheck.verifyDeferred())
    this.closePack()
  }

  /** Resolves once the store has every blob that was added before this call. More may be added meanwhile. */
  async flushSoFar(): Promise<void> {
    await this.closePack()
    await this.packs.uploaded()
  }

  private closePack(): Promise<void> {
    this.closeFrame()
    const closed = this.order.next(Promise.resolve(), () => this.packs.close())
    this.resources.tasks.add(0, closed)
    return closed
  }

  private closeFrame(): void {
    if (!this.frame) return
    const { buffer, ids, lengths, level } = this.frame
    this.frame = undefined
    this.seal(buffer, [{ offset: HEADROOM, ids: concat(ids), lengths }], level)
  }

  /** Counting on the newest copy lets old, sparse packs fall out of use. */
  private countOnNewest(id: Uint8Array): BlobCopy | undefined {
    const [copy] = this.index.locate(id)
    if (!copy || !isDependable(copy.pack)) return undefined

    const { pack, blob } = copy
    this.resources.dependencies.add(pack)
    if (!this.own.has(pack)) this.reused.set(pack, (this.reused.get(pack) ?? new Set<number>()).add(blob))
    return copy
  }

  private isUnread(copy: BlobCopy): boolean {
    return !this.own.has(copy.pack) && !this.reuseCheck.isKnownSound(copy)
  }

  /** Keeps the bytes until the stored copy has been read, since a stream could not give them again. */
  private async addUnlessSound(copy: BlobCopy, id: Uint8Array, bytes: Uint8Array): Promise<void> {
    const kept = new Uint8Array(bytes)
    const isSound = await this.reuseCheck.verify(copy)
    if (!isSound && !this.isPending(id)) this.add(id, kept)
  }

  private linkOf(ids: Uint8Array, at: number): Link {
    return this.kind === 'data' ? chunkLink(ids, at) : jsonLink(ids, at)
  }
}
