import { damaged, packName, type Repository, type Snapshot, TreeReader, unknownFeatures } from '@larder/core'
import { Assessor, type Hit } from '../../pipeline/assess.ts'
import type { Verdict } from '../../pipeline/verify-pack.ts'

/**
 * Finds what the destination's snapshots have lost. It reads each folder once, however many snapshots share it, and
 * looks chunks up in the index, so it reads no data. The packs must have been listed.
 */
export class TwinCheck {
  private assessor: Assessor | undefined

  constructor(private readonly repo: Repository) {}

  /** A path of the snapshot that cannot be restored, if there is one. Proved damage comes before a failed read. */
  async loss(twin: Snapshot): Promise<Hit | undefined> {
    if (unknownFeatures(twin).length > 0) return undefined

    this.assessor ??= new Assessor(this.repo, new TreeReader(this.repo, 'all'), this.packsOfWrongSize())
    const hits = await this.assessor.hits(twin)
    return hits.find(({ damage }) => damage) ?? hits.find(({ archived }) => !archived)
  }

  /** For when something has been stored again. */
  reset(): void {
    this.assessor = undefined
  }

  private packsOfWrongSize(): Map<string, Verdict> {
    const verdicts = new Map<string, Verdict>()
    for (const { id, size, stored } of this.repo.packs.data.packs) {
      if (stored!.size === size) continue
      verdicts.set(id, { fault: damaged(packName(id), 'its size has changed'), badBlobs: 'all' })
    }
    return verdicts
  }
}
