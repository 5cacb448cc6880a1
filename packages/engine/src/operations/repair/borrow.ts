/**
 * Stand-ins for what is lost for good, taken from the neighbouring snapshots. They may be older or newer than what was
 * lost, or not have been there at all, so they must never pass for it, not even with a program that knows nothing of
 * borrowing. So `patch.ts` gives them a name of their own and records a gap, and here they lose all that would let a
 * backup reuse them, or a restore link them to a true file.
 */
import { type Filemeta, joinPath, type Route, type Snapshot } from '@larder/core'
import type { Assessor } from '../../pipeline/assess.ts'
import { withEntries } from '../../pipeline/folders.ts'
import type { Pipeline } from '../../pipeline/pipeline.ts'
import { passOverDamage } from './faults.ts'
import type { Place } from './heal/loss.ts'
import { type Alternatives, type Neighbours, wasWrittenBy } from './heal/neighbours.ts'

export class Borrower {
  /** Many snapshots may have lost one folder, and have the same neighbours' versions of it to go by. */
  private readonly folders = new Map<string, Filemeta>()

  constructor(
    private readonly pipeline: Pipeline,
    private readonly assessor: Assessor,
    private readonly neighbours: Neighbours,
  ) {}

  /** For the entries beneath a lost node of the folder at `place`. */
  async entries(place: Place, route: Route): Promise<Filemeta[]> {
    const borrowed: Filemeta[] = []
    for (const alternatives of await this.neighbours.entriesAt(place, route)) {
      const entry = await this.entry(place, alternatives)
      if (entry) borrowed.push(entry)
      await this.pipeline.tasks.room()
    }
    return borrowed
  }

  /** The nearest version of a file that is whole. */
  async file(place: Place): Promise<Filemeta | undefined> {
    const found: (Filemeta | undefined)[] = []
    for (const side of this.neighbours.sidesOf(place.snapshot)) found.push(await this.firstWhole(side, place))

    const [before, after] = found
    const file = after && wasWrittenBy(place.snapshot, after) ? after : (before ?? after)
    return file && this.marked(file)
  }

  private async entry(folder: Place, alternatives: Alternatives): Promise<Filemeta | undefined> {
    const versions = alternatives.filter((version) => version !== undefined)
    const likeliest = versions[0]!
    const place = { snapshot: folder.snapshot, path: joinPath(folder.path, likeliest.name) }
    if (!likeliest.tree) return (await this.isWhole(likeliest)) ? this.marked(likeliest) : this.file(place)

    const key = `${versions.map(({ tree }) => tree)} ${likeliest.mtime} ${place.path}`
    const made =
      this.folders.get(key) ?? withEntries(this.pipeline, await this.marked(likeliest), await this.entries(place, []))
    this.folders.set(key, made)
    return made
  }

  private async firstWhole(side: readonly Snapshot[], place: Place): Promise<Filemeta | undefined> {
    for await (const file of this.neighbours.filesIn(side, place)) {
      if (await this.isWhole(file)) return file
    }
    return undefined
  }

  private async isWhole({ content }: Filemeta): Promise<boolean> {
    const fault = content && (await this.assessor.contentFault(content))
    if (fault) passOverDamage(fault)
    return !fault
  }

  private async marked(meta: Filemeta): Promise<Filemeta> {
    const xattrs = await this.neighbours.places.tree.xattrs(meta).catch(passOverDamage)
    return asBorrowed(xattrs ? meta : { ...meta, xattrs: undefined })
  }
}

export function asBorrowed(meta: Filemeta): Filemeta {
  return { ...meta, problem: 'borrowed', fingerprint: undefined, hardlink: undefined, sourceId: undefined }
}
