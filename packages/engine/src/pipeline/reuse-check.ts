import { asFault, type BlobCopy, BlobReader, LarderError, type Pack, type Repository } from '@larder/core'

/**
 * Reads the stored metadata that a run links without having read it, such as a node that an old snapshot or another
 * source happens to share. One bad frame of it could make a whole new snapshot useless. A copy that fails makes its
 * pack undependable, which the commit notices.
 */
export class ReuseCheck {
  private readonly reader: BlobReader
  /** One blob for each frame that is yet to be read, by the frame's index. */
  private readonly deferred = new Map<Pack, Map<number, number>>()
  private last: Promise<unknown> = Promise.resolve()

  constructor(private readonly repo: Repository) {
    this.reader = new BlobReader(repo, 'tree', 'some')
  }

  /** Whether this run has opened the copy's frame. The parent snapshot's nodes are, so most backups read nothing here. */
  isKnownSound({ pack, blob }: BlobCopy): boolean {
    return pack.soundFrames?.has(pack.footer.frameOf(blob)) ?? false
  }

  /** Resolves with whether the copy is still there and sound. */
  verify(copy: BlobCopy): Promise<boolean> {
    // One at a time, since neighbours share a frame.
    const verdict = this.last.then(async () => {
      if (this.isKnownSound(copy)) return true
      if (copy.pack.fault) return false

      const outcome = await this.reader.readCopy(copy).catch(asFault)
      if (outcome instanceof LarderError)
        this.repo.log.warn(`${outcome.message} It is not counted on; run "larder check".`)
      return outcome instanceof Uint8Array
    })
    this.last = verdict
    return verdict
  }

  /** Leaves a copy for `verifyDeferred`, by when the run has usually read it for its own ends. */
  defer({ pack, blob }: BlobCopy): void {
    const frames = this.deferred.get(pack) ?? new Map<number, number>()
    frames.set(pack.footer.frameOf(blob), blob)
    this.deferred.set(pack, frames)
  }

  async verifyDeferred(): Promise<void> {
    const deferred = [...this.deferred]
    this.deferred.clear()

    for (const [pack, frames] of deferred) {
      for (const blob of frames.values()) await this.verify({ pack, blob })
    }
  }
}
