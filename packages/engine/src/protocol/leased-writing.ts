import { hasCode, type Repository, type SourceInfo } from '@larder/core'
import { Pipeline } from '../pipeline/pipeline.ts'
import type { Session } from '../session/open.ts'
import { takeLease } from './leases.ts'
import { tidy } from './markers.ts'

/** For a copy or an import: gives `work` a pipeline under a lease of `origin`. Resolves with the bytes that it stored. */
export async function writeUnderLease(
  { session, repo }: { session: Session; repo: Repository },
  origin: SourceInfo,
  work: (pipeline: Pipeline) => Promise<void>,
): Promise<number> {
  const pipeline = new Pipeline(session, repo)
  const lease = await takeLease(repo, origin, pipeline.dataKey.ephemeral)

  try {
    await work(pipeline)
  } catch (error) {
    await pipeline.close()

    // As in a backup, the lease keeps the uploads for the next run, unless a prune must free them.
    if (hasCode(error, 'STORE_FULL')) await tidy(repo, [lease.own, ...lease.earlier])
    else if (pipeline.added.stored === 0) await tidy(repo, [lease.own])
    throw error
  }

  await pipeline.close()
  await tidy(repo, [lease.own, ...lease.earlier])
  await repo.saveCatalogs()
  return pipeline.added.stored
}
