import {
  asFault,
  type Gap,
  LarderError,
  lineOf,
  objectKey,
  type Repository,
  type Snapshot,
  type SourceInfo,
  settleAll,
  shortId,
  TreeReader,
} from '@larder/core'
import type { ResticRepository, ResticSnapshot } from '@larder/sources'
import { openRestic, ResticBlobs, ResticDamage, readResticSnapshots, resticSource } from '@larder/sources'
import { writeUnderLease } from '../../../protocol/leased-writing.ts'
import { tidy } from '../../../protocol/markers.ts'
import { withProgress } from '../../../session/environment.ts'
import { abortable, begin, type OpenRepository, type Session } from '../../../session/open.ts'
import { Checkpoints } from '../checkpoints.ts'
import { Stopping } from '../stopping.ts'
import { Importer, type Task } from './importer.ts'
import type { ImportedSnapshot, ImportResticOptions, ImportResult } from './options.ts'
import { choose, isAsImported, isImported, isImprovement } from './plan.ts'

interface Run {
  session: Session
  repo: Repository
  restic: ResticRepository
  stopping: Stopping
  options: ImportResticOptions
  origin: SourceInfo
  /** What has been imported, by `lineOf`. */
  twins: Map<string, Snapshot>
  result: ImportResult
}

/**
 * Brings the snapshots of a restic repository into this one, and writes nothing there. What cannot be read is reported
 * in `errors` and in each snapshot's `gaps`, and the rest is saved. A later call resumes, and fills what gaps it can.
 */
export async function importRestic(repository: OpenRepository, options: ImportResticOptions): Promise<ImportResult> {
  if (options.job === '') throw new LarderError('USAGE', "A job's name cannot be empty.")
  const stopping = new Stopping(options)
  try {
    return await importUntilStopped(repository, options, stopping)
  } finally {
    stopping.close()
  }
}

async function importUntilStopped(
  repository: OpenRepository,
  options: ImportResticOptions,
  stopping: Stopping,
): Promise<ImportResult> {
  const { session, repo } = begin(repository, { signal: stopping.store })
  // Retention would take the old dates of a backup-only key's snapshots for forgeries.
  repo.keys.requireFull('import snapshots')

  const { source: signal } = stopping
  const { decompress } = session.primitives
  const store = abortable(options.from, signal)
  const restic = await openRestic({ store, log: repo.log, signal, decompress }, options.password)
  const [snapshots, present] = await settleAll([readResticSnapshots(restic), repo.loadSnapshots()])
  const { chosen, unreadable } = choose(snapshots, options, session.clock.now())

  const errors = unreadable.map((id) => failure(id, snapshots.faults.get(id)!))
  const result: ImportResult = { imported: [], skipped: [], errors, bytesRead: 0, bytesAddedStored: 0 }
  // Of two versions, the one with fewer gaps counts.
  const imported = present.all.filter(isImported).sort((a, b) => b.gapCount - a.gapCount)
  const twins = new Map(imported.map((snapshot) => [lineOf(snapshot), snapshot]))
  const origin = { type: 'import', account: 'restic', paths: [store.location] }
  const run: Run = { session, repo, restic, stopping, options, origin, twins, result }

  if (!options.dryRun) await removeSuperseded(run, imported)
  warnIfOutsideJob(run, chosen)

  const work: ResticSnapshot[] = []
  for (const from of chosen) {
    if (isNeeded(run, from)) work.push(from)
    else result.skipped.push(await reportOf(run, from))
  }
  if (options.dryRun) {
    result.imported = work.map(({ id, time }) => ({ from: id, to: null, time, gaps: [] }))
    return result
  }

  if (work.length > 0) await importAll(run, work)
  await removeSpentCheckpoints(run)
  return result
}

/** An import that was cut short while it filled gaps has left both versions, and `latest` could give the worse. */
async function removeSuperseded({ repo, twins }: Run, imported: readonly Snapshot[]): Promise<void> {
  const tree = new TreeReader(repo)
  for (const one of imported.toReversed()) {
    const twin = twins.get(lineOf(one))!
    if (one === twin || !isAsImported(one) || !isAsImported(twin)) continue

    // A folder that can be read again may turn one gap into several, so the count does not settle it.
    const gaps = await tree.gaps(one).catch(asFault)
    const twinGaps = await tree.gaps(twin).catch(asFault)
    if (gaps instanceof LarderError || twinGaps instanceof LarderError) continue
    const isBetter = isImprovement(gaps, twinGaps)
    if (!isBetter && !isImprovement(twinGaps, gaps)) continue

    const [better, worse] = isBetter ? [one, twin] : [twin, one]
    twins.set(lineOf(better), better)
    await repo.store.delete(objectKey('snapshot', worse.id))
    repo.snapshots.remove(worse.id)
  }
}

function warnIfOutsideJob({ repo, twins, options: { job } }: Run, chosen: readonly ResticSnapshot[]): void {
  const outside = chosen.flatMap(({ line }) => twins.get(line) ?? []).filter(({ source }) => source.job !== job)
  if (job === undefined || outside.length === 0) return
  repo.log.warn(
    `An earlier import put ${outside.length} of these snapshots outside the job "${job}", such as ${shortId(outside[0]!.id)}. ` +
      'To move them, forget them and import again.',
  )
}

function isNeeded({ twins, repo }: Run, { line }: ResticSnapshot): boolean {
  const twin = twins.get(line)
  if (!twin) return true
  if (twin.gapCount === 0) return false
  if (isAsImported(twin)) return true
  repo.log.warn(
    `Snapshot ${shortId(twin.id)} was edited, repaired or copied since its import, so its gaps are not filled. ` +
      'To fill them, forget it and import again.',
  )
  return false
}

async function importAll(run: Run, work: readonly ResticSnapshot[]): Promise<void> {
  const { session, repo, restic, stopping, options, origin, result } = run
  result.bytesAddedStored = await writeUnderLease(run, origin, (pipeline) =>
    withProgress(options, 'import', async (progress) => {
      const [blobs] = await settleAll([ResticBlobs.open(restic), repo.takeView()])
      const importer = new Importer({ session, pipeline, stopping, progress, origin })
      for (const from of work) {
        await importOne(run, importer, blobs, from).catch((error) => {
          if (!(error instanceof ResticDamage)) throw error
          result.errors.push(failure(from.id, error.message))
        })
      }
      result.bytesRead = blobs.bytesRead
    }),
  )
}

async function importOne(run: Run, importer: Importer, blobs: ResticBlobs, from: ResticSnapshot): Promise<void> {
  const { options, twins, result } = run
  // restic may have the same backup under two ids.
  const imported = isNeeded(run, from) ? await importer.import(await taskFor(run, blobs, from)) : undefined
  if (!imported) {
    result.skipped.push(await reportOf(run, from))
    return
  }

  twins.set(from.line, imported.snapshot)
  const report = { from: from.id, to: imported.snapshot.id, time: from.time, gaps: pathErrors(imported.gaps) }
  result.imported.push(report)
  options.onImported?.(report)
}

async function taskFor({ repo, options, twins }: Run, blobs: ResticBlobs, from: ResticSnapshot): Promise<Task> {
  const source = await resticSource(blobs, from)
  if (source.info.type === 'restic') {
    repo.log.warn(
      `The paths of restic's snapshot ${shortId(from.id)} do not say where its files were. ` +
        "It keeps restic's layout, in a history of its own.",
    )
  }

  const snapshot = twins.get(from.line)
  if (snapshot)
    return { ...source, from, info: snapshot.source, twin: { snapshot, gaps: await gapsOf(repo, snapshot) } }
  return { ...source, from, info: { ...source.info, job: options.job } }
}

async function reportOf({ repo, twins }: Run, { id, line, time }: ResticSnapshot): Promise<ImportedSnapshot> {
  const twin = twins.get(line)!
  return { from: id, to: twin.id, time, gaps: pathErrors(await gapsOf(repo, twin)) }
}

async function gapsOf(repo: Repository, snapshot: Snapshot): Promise<readonly Gap[]> {
  if (snapshot.gapCount === 0) return []
  const gaps = await new TreeReader(repo).gaps(snapshot).catch(asFault)
  if (gaps instanceof LarderError) return [{ path: '', message: `its list of gaps cannot be read: ${gaps.message}` }]
  return gaps
}

function pathErrors(gaps: readonly Gap[]): ImportedSnapshot['gaps'] {
  return gaps.map(({ path, message }) => ({ path, message }))
}

function failure(snapshot: string, why: string): ImportResult['errors'][number] {
  return { snapshot, problem: `${why[0]!.toUpperCase()}${why.slice(1)}.`, damage: true }
}

/** No snapshot supersedes an import's checkpoint, so one that a killed run left after its commit would stay. */
async function removeSpentCheckpoints({ repo, origin, twins }: Run): Promise<void> {
  const checkpoints = new Checkpoints(repo)
  await checkpoints.list(origin)
  await checkpoints.choose([], false)
  if (twins.has(checkpoints.latest?.state.terms ?? '')) await tidy(repo, checkpoints.takeKeys())
}
