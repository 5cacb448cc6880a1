import { createHash } from 'node:crypto'
import { type Filemeta, MiB } from '@larder/core'
import { asReader, type FileReader, type FileVersion, type SourceEntry } from '../source.ts'
import { type Item, isSameVersion, MissingError, SECOND, SpoiltError } from './remote.ts'
import type { Walk } from './walk.ts'

/** FAT counts in steps of two seconds, and a kernel's clock in steps of some milliseconds. */
const TICK_MS = { coarse: 2050, fine: 50 }
export const LARGEST_BUFFER = 8 * MiB

export interface Sighting {
  /** When the item was seen, by `performance.now()`. Absent if it has changed during this backup. */
  listedAt?: number
  /** The parent snapshot's record at its path. */
  old?: Filemeta
  /** Whether its folder, listed again, lacks it. */
  isGone(): Promise<boolean>
}

export function attributesOf({ name, type, mode, uid, gid, user, group, target }: Item) {
  return { name, type, mode, uid, gid, user, group, target }
}

export function entryOf(walk: Walk, item: Item, sighting: Sighting): SourceEntry {
  const attributes = { ...attributesOf(item), mtime: item.mtime ?? walk.now, isAlwaysListed: true }
  if (item.type !== 'file') return attributes

  const file = Object.assign(new RemoteFile(walk, item, sighting), attributes)
  if (file.undated && file.previous(sighting.old)) file.mtime = sighting.old!.mtime
  return file
}

class RemoteFile {
  readonly size: number | undefined
  readonly undated: boolean
  readonly fingerprint: string | undefined
  /** What the last reading has shown of its bytes, if anything. */
  private verdict: 'true' | 'spoilt' | undefined

  constructor(
    private readonly walk: Walk,
    private readonly item: Item,
    private readonly sighting: Sighting,
  ) {
    this.size = item.size
    this.undated = item.mtime === undefined
    // Servers that keep no times, and systems that reset them, give the first moments of 1970.
    const isDated = (item.mtime ?? 0n) > SECOND && sighting.listedAt !== undefined
    this.fingerprint = item.hash ?? (isDated ? `${walk.tag}:${item.mtime}` : undefined)
  }

  previous(old: Filemeta | undefined): Filemeta | undefined {
    return old && !this.walk.force && this.isUnchangedSince(old) ? old : undefined
  }

  /** A file whose listed size is untrue, as in /proc, never matches its record, and is read each time. */
  isUnchangedSince({ fingerprint, size }: FileVersion): boolean {
    return fingerprint !== undefined && fingerprint === this.fingerprint && size === (this.size ?? size)
  }

  open(): Promise<FileReader> {
    return this.openAt(0)
  }

  async openAt(offset: number): Promise<FileReader> {
    const { walk, item } = this
    await this.outwaitTick()
    const weight = Math.min(item.size ?? LARGEST_BUFFER, LARGEST_BUFFER)
    await walk.buffers.take(weight)
    const { read, close } = asReader(this.bytes(offset))
    return { read, close: () => close().finally(() => walk.buffers.giveBack(weight)) }
  }

  async refresh(this: RemoteFile & SourceEntry): Promise<SourceEntry | undefined> {
    const { walk, item, sighting } = this
    if (this.verdict === 'true') return this
    try {
      const now = await walk.remote.stat(item)
      const isSame = this.verdict === undefined && isSameVersion(item, now)
      return isSame ? this : entryOf(walk, now, { ...sighting, listedAt: undefined })
    } catch (error) {
      if (error instanceof MissingError && (await sighting.isGone())) return undefined
      throw error
    }
  }

  private async *bytes(offset: number): AsyncGenerator<Uint8Array> {
    const { walk, item, sighting } = this
    const onVerified = (): void => {
      this.verdict = 'true'
    }
    this.verdict = undefined
    try {
      if (sighting.listedAt === undefined && item.hash === undefined) yield* this.readTwice()
      else yield* walk.remote.read(item, { offset, takesAnyVersion: false, onVerified })
    } catch (error) {
      if (error instanceof SpoiltError) this.verdict = 'spoilt'
      throw error
    }
  }

  /**
   * The time of a file that is in use proves nothing. But if a second reading starts with all the bytes of the first,
   * the file held just those in between. So a log that only grows is saved whole.
   */
  private async *readTwice(): AsyncGenerator<Uint8Array> {
    const read = () => this.walk.remote.read(this.item, { offset: 0, takesAnyVersion: true, onVerified() {} })
    const [first, second] = [createHash('sha256'), createHash('sha256')]
    let length = 0
    for await (const piece of read()) {
      first.update(piece)
      length += piece.length
      yield piece
    }
    for await (const piece of read()) {
      second.update(piece.subarray(0, length))
      length -= piece.length
      if (length <= 0) break
    }
    this.verdict = first.digest().equals(second.digest()) ? 'true' : 'spoilt'
  }

  /**
   * A second write within one tick of the server's clock leaves the time as it was. That clock may be wrong by any
   * amount, but it had reached the file's time when the file was listed. So a tick after the listing, any write shows.
   */
  private async outwaitTick(): Promise<void> {
    const { hash, mtime } = this.item
    const { listedAt } = this.sighting
    if (hash !== undefined || mtime === undefined || listedAt === undefined) return
    const left = listedAt + (mtime % SECOND === 0n ? TICK_MS.coarse : TICK_MS.fine) - performance.now()
    if (left > 0) await this.walk.sleep(left)
  }
}
