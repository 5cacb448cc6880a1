/** A source's checkpoints in the store: the one to resume from, and those that this run writes. */
import {
  type Checkpoint,
  type CheckpointBody,
  droppedWrites,
  hasCode,
  type ListedCheckpoint,
  listCheckpoints,
  MOST_WRITES,
  nextCheckpointNumber,
  type Repository,
  readLiveCheckpoints,
  type Snapshot,
  type SourceInfo,
  sealCheckpoint,
  tryPutListed,
} from '@larder/core'
import { tidy } from '../../protocol/markers.ts'
import type { SavedProgress } from './unfinished.ts'

export class Checkpoints {
  /** The one that the next run would resume from. */
  latest: Checkpoint | undefined
  /** Whether there is one that only a new snapshot would supersede. */
  isAnyLive = false
  private listed: ListedCheckpoint[] = []
  /** Those that this run has not yet tried to delete. */
  private keys: string[] = []
  private number = 0

  constructor(private readonly repo: Repository) {}

  async list(source: SourceInfo): Promise<void> {
    try {
      this.listed = await listCheckpoints(this.repo, source)
    } catch (error) {
      // A policy that names the folders which a key may list must go on working.
      if (!hasCode(error, 'DENIED')) throw error
      this.repo.log.debug(`Checkpoints cannot be listed: ${error.message}`)
    }
    this.keys = this.listed.map(({ key }) => key)
    this.number = nextCheckpointNumber(this.listed)
  }

  /**
   * A backup-only key could give a true fingerprint with other bytes, so a full key takes only a full key's word. A
   * forced run takes only that of forced runs, whose checkpoints hold nothing that was taken on trust.
   */
  async choose(history: readonly Snapshot[], force: boolean): Promise<void> {
    const { keys, log } = this.repo
    const { live, faults } = await readLiveCheckpoints(this.repo, this.listed, history)
    for (const { message } of faults.values()) log.warn(`${message} The backup does not resume from it.`)

    this.isAnyLive = live.length > 0 || faults.size > 0
    const trusted = live.find(({ vouch }) => !keys.full || vouch?.records)
    this.latest = force && trusted?.state.forced !== 'true' ? undefined : trusted
  }

  /** The earlier ones go only once a listing shows the new one, or a run or a prune could find neither. */
  async write(body: Omit<CheckpointBody, 'number'>): Promise<void> {
    for (let writes = 0; writes < MOST_WRITES; writes++) {
      const { checkpoint, sealed } = sealCheckpoint(this.repo, { ...body, number: this.number })
      this.number = nextCheckpointNumber([checkpoint])
      // Even a write that fails may land.
      this.keys.push(checkpoint.key)
      this.isAnyLive = true
      if (!(await tryPutListed(this.repo, checkpoint.key, sealed))) continue

      this.latest = checkpoint
      await tidy(this.repo, this.keys.splice(0, this.keys.length - 1))
      return
    }
    throw droppedWrites('a checkpoint')
  }

  /** The keys to delete once there is a snapshot, or no room. */
  takeKeys(): string[] {
    return this.keys.splice(0)
  }
}

export function progressOf({ id, root, partial }: Checkpoint): SavedProgress {
  const partialBytes = partial.reduce((sum, { meta }) => sum + meta.size, 0)
  return { checkpoint: id, files: root.files!, bytes: root.size, partialBytes }
}
