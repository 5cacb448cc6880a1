/** What a prune leaves alone for the backups that have made no snapshot yet. */
import { PACK_KINDS, type Pack, shortId } from '@larder/core'
import type { CheckpointKeeper } from '../../protocol/checkpoint-keeper.ts'
import type { Leases } from '../../protocol/leases.ts'
import type { PruneContext } from './remover.ts'
import { measureUsage } from './usage.ts'

/** Resolves with the stored bytes that checkpoints alone need. */
export async function markCheckpoints({ repo, survey }: PruneContext, checkpoints: CheckpointKeeper): Promise<number> {
  if (checkpoints.kept.length === 0) return 0

  const liveBytes = async (): Promise<number> => {
    const usage = await measureUsage(repo, survey.marks)
    return usage.reduce((sum, { live }) => sum + live, 0)
  }
  const before = await liveBytes()
  await checkpoints.mark(survey.marks)
  return Math.max(0, (await liveBytes()) - before)
}

/** The packs that are neither deleted nor rewritten, needed or not. */
export function packsToSpare(context: PruneContext, checkpoints: CheckpointKeeper, leases: Leases): Set<Pack> {
  const { repo, survey, options } = context
  if (options.exclusive) return new Set()

  // A first backup that is unfinished is no reason to refuse. But it does not prove that no snapshot has gone missing.
  const awaitsFirstSnapshot = survey.snapshots.length === 0 && !checkpoints.isEmpty && !options.deleteEverything
  if (awaitsFirstSnapshot) return new Set(PACK_KINDS.flatMap((kind) => repo.packs[kind].packs))
  return new Set([...leases.spared, ...checkpoints.packsInDoubt()])
}

export function warnOfGivenUp({ repo, options }: PruneContext, checkpoints: CheckpointKeeper): void {
  const verb = options.dryRun ? 'would give' : 'gives'
  for (const { id } of checkpoints.givenUp) {
    repo.log.warn(`--exclusive ${verb} up the unfinished backup ${shortId(id)}, whose next run must start again.`)
  }
}
