import {
  asFault,
  type BlobCopy,
  equalBytes,
  fetchFooter,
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

const MOST_ROUNDS = 8

function nameOf({ pack, blob }: BlobCopy): string {
  return `${pack.id} ${blob}`
}

/** Sees to it that the needed blobs of some packs have copies elsewhere. */
export class Evacuator {
  /** The ids of packs that a read found absent, so that nothing was copied from them. */
  readonly gone = new Set<string>()
  /** Why a copy that was to survive could not, by the id of its pack, which stays in the repository. */
  readonly survivorFaults = new Map<string, LarderError>()
  private readonly reader: BulkReader
  /** Copies that were opened and found wanting, and packs whose own footers were. */
  private readonly distrusted = new Map<Pack, Set<number> | 'all'>()
  private readonly leaving: Set<string>

  constructor(
    private readonly pipeline: Pipeline,
    private readonly job: Evacuation,
  ) {
    this.reader = new BulkReader(pipeline.repo, pipeline.pool, pipeline.storeBuffers)
    this.leaving = new Set(job.packs.map((pack) => pack.id))
  }

  /** Like `copy`, but it returns only when every survivor has been listed, read back from the store and verified. */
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
      for (const copy of await this.copy(doubtful)) stranded.set(nameOf(copy), copy)

      const wasDropped = (copy: BlobCopy): boolean =>
        !this.survivorOf(copy) && !this.gone.has(copy.pack.id) && !stranded.has(nameOf(copy))
      const dropped = doubtful.filter(wasDropped)
      doubtful = dropped.concat(await this.verifySurvivors(doubtful))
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
        const [writer, id] = [writers[pack.footer.kind], pack.footer.blobId(blob)]
        if (outcome === undefined) this.gone.add(pack.id)
        else if (outcome instanceof LarderError) failed.push({ pack, blob, fault: outcome })
        else if (!writer.isPending(id) && !this.survivorOf({ pack, blob })) {
          writer.add(id, outcome, { level: level === 0 && this.job.recompress ? settings.level : level })
        }
      },
    })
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
    // A catalog is only a cache: without its own footer, a pack could lose its blobs with the catalog.
    await mapLimit([...holders], REQUEST_WIDTH, async (pack) => {
      const footer = await fetchFooter(this.pipeline.repo, { ...pack, kind: pack.footer.kind }).catch(asFault)
      if (footer instanceof LarderError) this.survivorFaults.set(pack.id, footer)
      if (footer instanceof LarderError || !footer || !equalBytes(footer.bytes, pack.footer.bytes))
        this.distrusted.set(pack, 'all')
    })
    const failed: BlobCopy[] = []
    await this.reader.read(planner, {
      keep: false,
      take: (outcome, { blob, wants }, _, pack) => {
        if (outcome instanceof LarderError) this.survivorFaults.set(pack.id, outcome)

        const known = this.distrusted.get(pack)
        if (outcome instanceof Uint8Array && known !== 'all') return
        if (known !== 'all') this.distrusted.set(pack, outcome ? (known ?? new Set<number>()).add(blob) : 'all')
        for (const copy of wants) failed.push(copy)
      },
    })
    return failed
  }

  private survivorOf({ pack, blob }: BlobCopy): BlobCopy | undefined {
    return this.pipeline.repo.packs[pack.footer.kind].locate(pack.footer.blobId(blob)).find((copy) => {
      const distrusted = this.distrusted.get(copy.pack)
      return (
        isDependable(copy.pack) &&
        !this.leaving.has(copy.pack.id) &&
        distrusted !== 'all' &&
        !distrusted?.has(copy.blob)
      )
    })
  }

  private *allNeeded(): Generator<BlobCopy> {
    // Generations follow the order of writing, which was the order of the walk.
    for (const pack of this.job.packs.toSorted((a, b) => a.footer.generation - b.footer.generation)) {
      for (const [blob, isNeeded] of this.job.needed(pack).entries()) if (isNeeded) yield { pack, blob }
    }
  }
}
