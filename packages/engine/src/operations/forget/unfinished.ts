/** What forget does about checkpoints. No policy counts or removes one, but each can be named. */
import { findCheckpoints, hasCode, type ListedCheckpoint, type Repository } from '@larder/core'
import { removeCheckpoints, supersededIn } from '../../protocol/checkpoint-removal.ts'
import { tidy } from '../../protocol/markers.ts'
import type { ForgetResult } from './options.ts'

/** Resolves with those that the store would not delete. */
export async function forgetCheckpoints(
  repo: Repository,
  named: readonly ListedCheckpoint[],
): Promise<ForgetResult['refused']> {
  if (named.length === 0) return []

  const refusals = await removeCheckpoints(repo, await findCheckpoints(repo, repo.snapshots.all), named)
  return named.flatMap(({ id, key }) => refusals.filter((one) => one.key === key).map(({ reason }) => ({ id, reason })))
}

/**
 * A backup whose key may not delete leaves its checkpoints behind, and only its snapshot shows that they are over.
 * Without this, forgetting the snapshot would bring one back, and a prune would keep the forgotten data for it.
 */
export async function dropSuperseded(repo: Repository): Promise<void> {
  try {
    const found = await findCheckpoints(repo, repo.snapshots.all)
    await tidy(repo, supersededIn(found))
  } catch (error) {
    if (!hasCode(error, 'DENIED')) throw error
    repo.log.debug(`Checkpoints may stay: ${error.message}`)
  }
}
