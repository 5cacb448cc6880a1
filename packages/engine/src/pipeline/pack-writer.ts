import { createHash } from 'node:crypto'
import {
  encodeFooter,
  Footer,
  type FrameContents,
  ID_LENGTH,
  MiB,
  type Pack,
  type PackKind,
  packKey,
  sealTail,
} from '@larder/core'
import { bytesToPageEdge } from '@larder/os'
import { copyBytes } from '../native/buffers.ts'
import type { WriteResources } from './resources.ts'
import { FULL_PACK_BLOBS } from './settings.ts'

/** A run that stores little does without a whole pack's buffer, which would cost it a full garbage collection. */
const SMALL_PACK = 1 * MiB

/** Gathers sealed frames into packs of one kind, and uploads each when it is full. */
export class PackWriter {
  private buffer: Uint8Array | undefined
  /** Fed on this thread as frames arrive, so that a pack never goes to a worker. */
  private hash = createHash('sha256')
  private length = 0
  private blobCount = 0
  private storesLittle = true
  private frames: FrameContents[] = []
  private readonly underWay = new Set<Promise<void>>()

  constructor(
    private readonly resources: WriteResources,
    private readonly kind: PackKind,
    private readonly onStored: (pack: Pack) => void,
  ) {}

  /** Waits while too many packs are on their way. Calls must not overlap. */
  async append(sealed: Uint8Array, frame: FrameContents): Promise<void> {
    this.write(sealed)
    this.frames.push(frame)
    this.blobCount += frame.lengths.length
    const size = this.length + this.blobCount * (ID_LENGTH + 4)
    if (size >= this.resources.settings.packSize || this.blobCount >= FULL_PACK_BLOBS) await this.close()
  }

  async close(): Promise<void> {
    if (this.frames.length === 0) return
    const { repo, dataKey, settings, uploads } = this.resources
    const header = { kind: this.kind, generation: repo.packs[this.kind].generation + 1, ephemeral: dataKey.ephemeral }
    const footer = new Footer(encodeFooter(header, this.frames), 'a new pack')
    this.write(sealTail(repo.keys, footer.bytes, this.length, this.length + footer.bytes.length < settings.packSize))
    const { buffer, length } = this
    const id = this.hash.digest('hex')
    this.hash = createHash('sha256')
    this.buffer = undefined
    this.frames = []
    this.length = 0
    this.blobCount = 0

    const upload = this.upload(id, buffer!, length, footer)
    this.underWay.add(upload)
    uploads.add(
      1,
      upload.then(() => this.underWay.delete(upload)),
    )
    await uploads.room()
  }

  /** Resolves once the store has every pack that has been closed so far, and rejects if one has failed. */
  async uploaded(): Promise<void> {
    await Promise.all(this.underWay)
  }

  private write(bytes: Uint8Array): void {
    const { storeBuffers, settings } = this.resources
    if (!this.buffer || this.length + bytes.length > this.buffer.length) {
      const needed = this.length + bytes.length
      if (needed > SMALL_PACK) this.storesLittle = false
      // A pack ends with the frame that takes it past the target.
      const taken = storeBuffers.take(this.storesLittle ? SMALL_PACK : Math.max(settings.packSize + 5 * MiB, needed))
      // From a page's edge, a disk can take the pack straight from here.
      const larger = taken.subarray(bytesToPageEdge(taken))
      if (this.buffer) larger.set(this.buffer.subarray(0, this.length))
      this.buffer = larger
    }
    copyBytes(bytes, this.buffer, this.length)
    this.hash.update(bytes)
    this.length += bytes.length
  }

  private async upload(id: string, buffer: Uint8Array, size: number, footer: Footer): Promise<void> {
    const { repo, storeBuffers, settings, added, clock, unlisted } = this.resources
    if (!settings.dryRun) await repo.store.put(packKey(this.kind, id), buffer.subarray(0, size))
    storeBuffers.give(new Uint8Array(buffer.buffer))
    added.stored += size
    const pack = repo.packs[this.kind].add(id, footer, size, { size, modified: clock.now() })
    if (!settings.dryRun) unlisted.add(pack)
    this.onStored(pack)
  }
}
