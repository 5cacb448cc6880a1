/**
 * What a prune owes a checkpoint. One that is written beside a prune may lose data. But once it has been listed and
 * whole while nothing was deleting, it must stay whole until something later of its source is written, or 30 days pass.
 */
import { fetchCheckpoint, listCheckpoints, sourceKey } from '@larder/core'
import { DAY } from './scheduler.ts'

export class CheckpointWatch {
  /** Every checkpoint that was ever written, by key, with the ids of the blobs that it needs. */
  private readonly known = new Map()

  constructor(private readonly world) {}

  /** The key of a checkpoint that has lost what it was owed. */
  async findLoss() {
    const { bucket, oracle } = this.world
    const keys = bucket.keys('checkpoint/')
    if (oracle.archive.keys('checkpoint/').length > this.known.size) await this.learn()
    if (keys.length === 0 || oracle.isDamaged) return undefined

    for (const key of keys) {
      const entry = this.known.get(key)
      if (!this.isLastOfSource(entry) || bucket.now - entry.written >= 30 * DAY) continue

      const isWhole = oracle.lacking(entry.needs).length === 0
      if (entry.isOwed && !isWhole) return key
      if (!entry.isOwed && isWhole && bucket.isListed(key) && !this.mayBeDeleting()) {
        entry.isOwed = true
        this.world.note('owed', `${key} must now stay whole`)
      }
    }
    return undefined
  }

  private async learn() {
    const { bucket, oracle } = this.world
    for (const listed of await listCheckpoints(oracle.repo)) {
      if (this.known.has(listed.key)) continue
      const checkpoint = await fetchCheckpoint(oracle.repo, listed)
      const needs = await oracle.needsOf(checkpoint)
      const written = bucket.objects.get(listed.key)?.modified ?? bucket.now
      this.known.set(listed.key, { checkpoint, needs, written, earlier: new Set(oracle.snapshots.keys()) })
    }
  }

  private isLastOfSource({ checkpoint, earlier }) {
    const isRival = (other) => other !== checkpoint && sourceKey(other.source) === sourceKey(checkpoint.source)
    const checkpoints = [...this.known.values()].map((entry) => entry.checkpoint).filter(isRival)
    const snapshots = [...this.world.oracle.snapshots.values()].filter(isRival)
    return (
      checkpoints.every(({ number }) => number < checkpoint.number) &&
      snapshots.every(({ id, sequence }) => earlier.has(id) && sequence < checkpoint.sequence)
    )
  }

  private mayBeDeleting() {
    const { runs, late } = this.world.scheduler
    return late.length > 0 || [...runs].some(({ operation }) => operation === 'prune' || operation === 'repair')
  }
}
