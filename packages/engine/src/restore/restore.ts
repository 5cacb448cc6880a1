import { compareNames, type PackKind, type Repository, type Snapshot, TreeReader } from '@larder/core'
import { LocalStore } from '@larder/stores'
import { chooseSnapshot, type SnapshotChoice } from '../browse.ts'
import { withProgress } from '../environment.ts'
import { Pool } from '../jobs/pool.ts'
import { begin, type OpenRepository, type Session } from '../open.ts'
import { Existing } from './existing.ts'
import { warnOfMissing } from './gaps.ts'
import type { RestoreOptions, RestoreResult } from './options.ts'
import { Picker, type PickOptions } from './picker.ts'
import { preview } from './preview.ts'
import { Report } from './report.ts'
import { Restorer } from './restorer.ts'
import { checkTarget, makeTarget, refuseInside } from './target.ts'

/** Restores a snapshot into a folder. What is damaged or cannot be written is reported in `errors`; the rest is restored. */
export async function restore(repository: OpenRepository, options: RestoreOptions): Promise<RestoreResult> {
  const { session, repo } = begin(repository, options)
  const { overwrite = false, numericOwner = false, dryRun = false } = options
  repo.keys.requireFull('read the contents of files')
  const isEmpty = checkTarget(options.target, overwrite)
  const location = repo.store instanceof LocalStore ? repo.store.location : undefined
  if (location && !isEmpty) refuseInside(options.target, location)
  const { snapshot, tree, picker } = await chooseEntries(
    { session, repo },
    options,
    dryRun ? ['tree'] : ['tree', 'data'],
  )
  return withProgress(options, 'restore', async (progress) => {
    const report = new Report(Object.assign(progress, picker.totals), repo.log, options.onEntry)
    const pool = new Pool(repo.keys, session.config.chunker, session.threads)
    try {
      if (dryRun) {
        const existing = new Existing(tree, pool, repo.signal)
        await preview({ tree, picker, existing, report, numericOwner }, isEmpty ? undefined : options.target)
      } else {
        const target = makeTarget(options.target, isEmpty, picker.root, location)
        await new Restorer({ repo, tree, picker, pool, report, snapshot: snapshot.id, target, numericOwner }).restore()
        report.summarize()
      }
    } finally {
      await pool.close()
    }
    return {
      snapshot: snapshot.id,
      ...report.counts,
      errors: report.errors.sort((a, b) => compareNames(a.path, b.path)),
    }
  })
}

/** The first step of a restore to any target. */
export async function chooseEntries(
  run: { session: Session; repo: Repository },
  options: SnapshotChoice & PickOptions,
  kinds: PackKind[],
): Promise<{ snapshot: Snapshot; tree: TreeReader; picker: Picker }> {
  const { repo } = run
  const snapshot = await chooseSnapshot(run, options, ...kinds)
  const tree = new TreeReader(repo, options.paths?.length ? 'some' : 'all')
  // First, since it may be why a path is not found.
  await warnOfMissing(tree, snapshot, options.paths ?? [], repo.log)
  const picker = await Picker.of(tree, snapshot.root, options)
  return { snapshot, tree, picker }
}
