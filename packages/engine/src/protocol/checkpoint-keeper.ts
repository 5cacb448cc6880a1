/**
 * What a prune does for checkpoints. Like a lease, a checkpoint only saves work: a backup checks each record that it
 * takes from one, and commits under a claim. So nothing here may stop a prune.
 */
import {
  asFault,
  findCheckpoints,
  type LarderError,
  type ListedCheckpoint,
  PACK_KINDS,
  type Pack,
  type Repository,
  type StoredCheckpoint,
  shortId,
  sourceTagOf,
} from '@larder/core'
import { MARGINS } from './margins.ts'
import type { Marks } from './marking.ts'

export interface CheckpointPolicy {
  storeTime(): Promise<Date>
  /** Whether to give up one that is still live. */
  givesUp?(id: string): boolean
}

export class CheckpointKeeper {
  /** Those whose data is to stay, as of the last `read`. */
  kept: StoredCheckpoint[] = []
  /** Those that were live, and that the policy gave up. */
  givenUp: StoredCheckpoint[] = []
  /** The keys of all that serve no purpose any more. */
  spent: string[] = []

  /** The keys of those that have been marked from. */
  private readonly marked = new Set<string>()
  /** Those of which a read failed, so that not all that they need is known. */
  private readonly inDoubt = new Map<string, { listed: ListedCheckpoint; fault: LarderError }>()
  private listed: ListedCheckpoint[] = []

  constructor(
    private readonly repo: Repository,
    private readonly policy: CheckpointPolicy,
  ) {}

  get isEmpty(): boolean {
    return this.kept.length === 0 && this.inDoubt.size === 0
  }

  /** Call it after the snapshots are listed, and before the packs are, so that those hold every checkpoint's nodes. */
  async read(): Promise<void> {
    const { listed, live, faults } = await findCheckpoints(this.repo, this.repo.snapshots.all)
    const now = live.length + faults.size > 0 ? await this.policy.storeTime() : undefined
    const isRecent = ({ stored }: { stored?: Date }): boolean => +now! - +stored! < MARGINS.checkpoint
    const isWanted = ({ id }: { id: string }): boolean => !this.policy.givesUp?.(id)

    this.listed = listed
    this.kept = live.filter((one) => isRecent(one) && isWanted(one))
    this.givenUp = live.filter((one) => isRecent(one) && !isWanted(one))
    for (const one of listed) {
      const fault = faults.get(one.key)
      if (fault && isRecent(one) && isWanted(one)) this.noteFault(one.key, fault)
    }

    const keys = new Set(this.kept.map(({ key }) => key))
    this.spent = listed.map(({ key }) => key).filter((key) => !keys.has(key) && !this.inDoubt.has(key))
  }

  /** Call it after all other roots are marked, since it passes over what cannot be read. */
  async mark(marks: Marks): Promise<void> {
    for (const checkpoint of this.kept) {
      const { key } = checkpoint
      if (this.marked.has(key)) continue

      await marks.mark(checkpoint, key, (error) => this.noteFault(key, asFault(error)))
      this.marked.add(key)
    }
  }

  /**
   * A read that failed proves nothing, and days of work may hang on it. So this warns, and gives the packs that such a
   * checkpoint's backup may have written: all since its source's last snapshot.
   */
  packsInDoubt(): Pack[] {
    const { repo } = this
    let since = Number.POSITIVE_INFINITY
    for (const { listed, fault } of this.inDoubt.values()) {
      const id = shortId(listed.id)
      repo.log.warn(
        `${fault.message} What the unfinished backup ${id} may need is spared; "larder forget ${id}" gives it up.`,
      )
      const history = repo.snapshots.all.filter(
        ({ source, original }) => original === undefined && sourceTagOf(repo, source) === listed.sourceTag,
      )
      const lastCommit = history.reduce((latest, { stored }) => Math.max(latest, Number(stored ?? 0)), 0)
      since = Math.min(since, lastCommit)
    }
    return PACK_KINDS.flatMap((kind) => repo.packs[kind].packs).filter((pack) => Number(pack.stored?.modified) >= since)
  }

  private noteFault(key: string, fault: LarderError): void {
    if (fault.code === 'DAMAGED') this.repo.log.debug(`${key}: ${fault.message}`)
    else this.inDoubt.set(key, { listed: this.listed.find((one) => one.key === key)!, fault })
  }
}
