/** Evacuation: copying the needed blobs out of packs that are to be deleted, and proving that the copies are good. */
import {
  asFault,
  type BlobCopy,
  equalBytes,
  fetchFooter,
  healerOf,
  isDependable,
  LarderError,
  mapLimit,
  type Pack,
  REQUEST_WIDTH,
  ReadPlanner,
} from '@larder/core'
import { BulkReader } from '../pipeline/bulk-reader.ts'
import type { Pipeline } from '../pipeline/pipeline.ts'

export interface Evacuation {
  packs: readonly Pack[]
  /** 1 for each of the pack's blobs that must survive it. */
  needed(pack: Pack): Uint8Array
  /** Compresses what was stored with compression off. Otherwise each blob keeps its level. */
  recompress?: boolean
}

/** A needed blob that has no good copy but in the pack that is to go, where it cannot be read either. */
export interface Stranded extends BlobCopy {
  fault: LarderError
}

/** Each round copies again what did not read back. A store that fails so often is not to be trusted with deletions. */
const MOST_ROUNDS = 8

function nameOf({ pack, blob }: BlobCopy): string {
  return `${pack.id} ${blob}`
}

/** Sees to it that each needed blob of some packs has a survivor: a copy in a dependable pack that stays. */
export class Evacuator {
  /** The ids of packs that a read found absent, so that nothing was copied from them. */
  readonly gone = new Set<string>()
  /** Why a copy that was to survive could not, by the id of its pack, which stays in the repository. */
  readonly survivorFaults = new Map<string, LarderError>()
  private readonly reader: BulkReader
  /** Packs that are gone, or whose own footers failed. */
  private readonly distrustedPacks = new Set<Pack>()
  /** Copies that were opened, and failed. */
  private readonly distrustedBlobs = new Map<Pack, Set<number>>()
  private readonly leaving: Set<string>

  constructor(
    private readonly pipeline: Pipeline,
    private readonly evacuation: Evacuation,
  ) {
    this.reader = new BulkReader(pipeline.repo, pipeline.pool, pipeline.storeBuffers)
    this.leaving = new Set(evacuation.packs.map((pack) => pack.id))
  }

  /**
   * Like `copy`, but it returns only when every survivor has been listed, read back from the store and verified. The
   * store may have dropped a new pack, and an old one may have rotted or been deleted by another prune. Each blob whose
   * survivor fails goes into another round.
   */
  async copyAndVerify(): Promise<Stranded[]> {
    const stranded = new Map<string, Stranded>()
    let doubtful = [...this.allNeeded()]
    for (let round = 0; doubtful.length > 0; round++) {
      if (round === MOST_ROUNDS) {
        throw new LarderError(
          'STORE_FAILED',
          'What was just written to the store does not read back, so nothing more was deleted.',
        )
      }

      const unreadable = await this.copy(doubtful)
      for (const copy of unreadable) stranded.set(nameOf(copy), copy)

      const wasDropped = (copy: BlobCopy): boolean =>
        !this.survivorOf(copy) && !this.gone.has(copy.pack.id) && !stranded.has(nameOf(copy))
      const dropped = doubtful.filter(wasDropped)
      const failed = await this.verifySurvivors(doubtful)
      doubtful = dropped.concat(failed)
    }
    return [...stranded.values()]
  }

  /** Copies out, with neighbours kept together, what no dependable pack that stays is known to hold. */
  async copy(blobs: Iterable<BlobCopy> = this.allNeeded()): Promise<Stranded[]> {
    const { writers, tasks, settings } = this.pipeline
    const planner = new ReadPlanner<undefined>()
    for (const copy of blobs) if (!this.survivorOf(copy)) planner.add(copy, undefined)

    const failed: Stranded[] = []
    await this.reader.read(planner, {
      keep: true,
      room: () => tasks.room(),
      take: (outcome, { blob }, { level }, pack) => {
        const writer = writers[pack.footer.kind]
        const id = pack.footer.blobId(blob)

        if (outcome === undefined) this.gone.add(pack.id)
        else if (outcome instanceof LarderError) failed.push({ pack, blob, fault: outcome })
        else if (!writer.isPending(id) && !this.survivorOf({ pack, blob })) {
          writer.add(id, outcome, { level: level === 0 && this.evacuation.recompress ? settings.level : level })
        }
      },
    })

    // Until a listing shows the copies, other runs would find these blobs in no pack once the old ones are deleted.
    await this.pipeline.flush()
    await this.pipeline.confirmPacks()
    return failed.filter((copy) => !this.survivorOf(copy))
  }

  /** Resolves with the blobs whose survivors failed. */
  private async verifySurvivors(blobs: readonly BlobCopy[]): Promise<BlobCopy[]> {
    const planner = new ReadPlanner<BlobCopy>()
    const holders = new Set<Pack>()
    for (const copy of blobs) {
      const survivor = this.survivorOf(copy)
      if (!survivor) continue

      planner.add(survivor, copy)
      holders.add(survivor.pack)
    }
    await mapLimit([...holders], REQUEST_WIDTH, (pack) => this.verifyFooter(pack))

    const failed: BlobCopy[] = []
    await this.reader.read(planner, {
      keep: false,
      take: (outcome, { blob, wants }, _, pack) => {
        if (outcome === undefined) this.distrustedPacks.add(pack)
        if (outcome instanceof LarderError) {
          this.survivorFaults.set(pack.id, outcome)
          this.distrustBlob({ pack, blob })
        }

        if (this.isTrusted({ pack, blob })) return
        for (const copy of wants) failed.push(copy)
      },
    })
    return failed
  }

  /** A catalog is only a cache: without its own footer, a pack could lose its blobs with the catalog. */
  private async verifyFooter(pack: Pack): Promise<void> {
    const footer = await fetchFooter(this.pipeline.repo, { ...pack, kind: pack.footer.kind }).catch(asFault)
    if (footer instanceof LarderError) this.survivorFaults.set(pack.id, footer)

    const isSound = footer && !(footer instanceof LarderError) && equalBytes(footer.bytes, pack.footer.bytes)
    if (!isSound) this.distrustedPacks.add(pack)
  }

  /**
   * Two prunes may each retire one of a blob's two packs, and each take the other pack for the survivor. Both write
   * their markers before they take the view, so at least one sees that the other pack is not dependable, and copies.
   */
  private survivorOf({ pack, blob }: BlobCopy): BlobCopy | undefined {
    const copies = this.pipeline.repo.packs[pack.footer.kind].locate(pack.footer.blobId(blob))
    return copies.find((copy) => isDependable(copy.pack) && !this.leaving.has(copy.pack.id) && this.isTrusted(copy))
  }

  /** A sound copy is not deleted in favour of one in a pack that needed its parity, or one known by the start of its id. */
  private isTrusted({ pack, blob }: BlobCopy): boolean {
    if (!pack.footer.isWhole) return false
    if (healerOf(this.pipeline.repo.store).healed.has(pack.key)) return false
    return !this.distrustedPacks.has(pack) && !this.distrustedBlobs.get(pack)?.has(blob)
  }

  private distrustBlob({ pack, blob }: BlobCopy): void {
    const blobs = this.distrustedBlobs.get(pack) ?? new Set()
    blobs.add(blob)
    this.distrustedBlobs.set(pack, blobs)
  }

  private *allNeeded(): Generator<BlobCopy> {
    // A pack's generation counts up as packs are written, so this keeps neighbours in the tree together.
    for (const pack of this.evacuation.packs.toSorted((a, b) => a.footer.generation - b.footer.generation)) {
      for (const [blob, isNeeded] of this.evacuation.needed(pack).entries()) if (isNeeded) yield { pack, blob }
    }
  }
}
