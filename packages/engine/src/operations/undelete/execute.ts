/** Carrying a plan out. Each step leaves a state from which a new plan goes on, so a run may stop at any moment. */
import { awaitUnlisted, LarderError, type ObjectVersion, type Refusal, type Repository } from '@larder/core'
import { Pipeline } from '../../pipeline/pipeline.ts'
import { BlobsLostError } from '../../protocol/commit.ts'
import { reinstate } from '../../protocol/reinstate.ts'
import { failureOf, type SnapshotFailure } from '../../protocol/rewrite.ts'
import type { Session } from '../../session/open.ts'
import { chosenKey } from '../../session/way-back.ts'
import { teachFooters } from './packs.ts'
import { parityInSight, parityToRevive } from './parity.ts'
import { isVisible, type Sound } from './past.ts'
import type { Plan, Site } from './plan.ts'
import type { Reviver } from './reviver.ts'
import type { OldSnapshot } from './snapshots.ts'

/** Snapshots whose claims stand at one time. Each batch lists the packs and reads its trees anew. */
const BATCH = 256

export function asidePrefix(repositoryId: string): string {
  return `aside/${repositoryId}/`
}

/** Something did not come back, as when a prune deleted it again before it was claimed. A new plan may do better. */
export class OutdatedPlanError extends LarderError {
  constructor() {
    super('STORE_FAILED', 'What was brought back kept being deleted again. Stop any prune, and run undelete again.')
  }
}

export class Execution {
  readonly refused: Refusal[] = []
  readonly errors: SnapshotFailure[] = []

  constructor(
    private readonly site: Site,
    private readonly plan: Plan,
    private readonly reviver: Reviver,
    private readonly run: { session: Session; repo: Repository },
  ) {}

  /**
   * The config comes last. Until then a wiped repository does not open, so that nobody takes half of it for the whole,
   * and no nightly job prunes it. With `singly`, a snapshot that cannot be secured fails alone.
   */
  async perform({ singly }: { singly: boolean }): Promise<void> {
    const { plan, site } = this
    const { repo } = this.run
    const id = repo.keys.repositoryId
    const hasRivals = site.occupants.byPreference.some((other) => other !== id)
    if (plan.config && hasRivals) await repo.store.put(chosenKey(id), new Uint8Array())

    await this.moveAside()
    await this.hide(this.withParity(plan.junk.map(([newest]) => newest!)))

    await this.forgetLocks()

    await this.revive(plan.packs)
    await this.revive(plan.snapshots.broken)
    teachFooters(repo, plan.allPacks)
    await this.reinstateAll(singly ? 1 : BATCH, singly)

    await this.revive(plan.slots.revive)
    await this.revive(plan.config ? [plan.config] : [])
  }

  /** It is copied before it is hidden, since a lifecycle rule erases what is hidden. */
  private async moveAside(): Promise<void> {
    const { foreign } = this.plan
    if (!foreign) return

    const { config } = foreign
    const objects = this.withParity(foreign.objects)
    const configs = this.withParity([config.version])
    const prefix = asidePrefix(config.repositoryId)
    await this.reviver.copyBeneath(prefix, objects)
    await this.reviver.copyBeneath(prefix, configs)

    // Its config goes first, so that no run opens it while it is taken apart. Its keys go last: by them, a later plan
    // knows the rest for a repository.
    const isKey = ({ key }: ObjectVersion): boolean => key.startsWith('keys/')
    const inSight = configs.filter((version) => this.site.past.histories.get(version.key)![0] === version)
    const steps = [inSight, objects.filter((one) => !isKey(one)), objects.filter(isKey)]
    for (const step of steps) {
      await this.hide(step)
      const [refusal] = this.refused
      if (!refusal) continue
      throw new LarderError(
        'DENIED',
        `Another repository is in the way, and the two must not be mixed, so nothing was brought back. ${refusal.reason}`,
      )
    }
  }

  /** A copy has none of its original's lock, so `protect` must not go by its record. That checks itself too. */
  private async forgetLocks(): Promise<void> {
    const { packs, snapshots, slots, config } = this.plan
    if (!config && [packs, snapshots.whole, snapshots.broken, slots.revive].flat().length === 0) return
    const records = this.site.past.under('index/locks/').filter(isVisible)
    await this.reviver.hide(records.map(([newest]) => newest!.key))
  }

  private withParity(versions: readonly ObjectVersion[]): ObjectVersion[] {
    return [...versions, ...versions.flatMap(({ key }) => parityInSight(this.site.past, key) ?? [])]
  }

  private async hide(versions: readonly ObjectVersion[]): Promise<void> {
    const keys = versions.map(({ key }) => key)
    const refusals = await this.reviver.hide(keys)
    this.refused.push(...refusals)

    const refused = new Set(refusals.map(({ key }) => key))
    await awaitUnlisted(
      this.run.repo,
      keys.filter((key) => !refused.has(key)),
    )
  }

  private async revive(objects: readonly Sound[]): Promise<void> {
    const absent = await this.reviveWithParity(objects)
    if (absent.length > 0) throw new OutdatedPlanError()
  }

  /** Parity comes first, since a later plan would not look at that of an object which is in place. */
  private async reviveWithParity(objects: readonly Sound[]): Promise<Sound[]> {
    await this.reviver.revive(objects.flatMap((object) => parityToRevive(this.site, object) ?? []))
    return this.reviver.revive(objects)
  }

  private async reinstateAll(batchSize: number, mayFailAlone: boolean): Promise<void> {
    const { whole } = this.plan.snapshots
    if (whole.length === 0) return

    const pipeline = new Pipeline(this.run.session, this.run.repo)
    try {
      for (let at = 0; at < whole.length; at += batchSize) {
        const batch = whole.slice(at, at + batchSize)
        await this.reinstateBatch(pipeline, batch).catch((error) => {
          if (!(error instanceof BlobsLostError)) throw error
          if (!mayFailAlone) throw new OutdatedPlanError()
          const fault = new LarderError(
            'UNREADABLE',
            'Data that it needs was deleted again, or cannot be read from a retired pack. Stop any prune, and run undelete again.',
          )
          this.errors.push(failureOf(batch[0]!.value.id, fault))
        })
      }
    } finally {
      await pipeline.close()
    }
  }

  private async reinstateBatch(pipeline: Pipeline, batch: readonly OldSnapshot[]): Promise<void> {
    const absent: Sound[] = []
    const snapshots = batch.map(({ value }) => value)
    await reinstate(pipeline, snapshots, {
      show: async () => {
        absent.push(...(await this.reviveWithParity(batch)))
      },
      takeBack: () => this.hide(batch.map(({ version }) => version)),
    })
    if (absent.length > 0) throw new OutdatedPlanError()
  }
}
