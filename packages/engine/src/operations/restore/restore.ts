import { LarderError, type Repository, type Snapshot, shortId, stepsBackOf, throwIfAborted } from '@larder/core'
import { doubtOfNewFolder } from '@larder/stores'
import { loadForReading, warnOfUnknownFeatures } from '../../session/choose-snapshot.ts'
import { withProgress } from '../../session/environment.ts'
import { begin, type OpenRepository, type Session } from '../../session/open.ts'
import { Pool } from '../../workers/pool.ts'
import { chooseFor, kindsFor, pickEntries } from './choose.ts'
import { executeDeletion } from './delete/execute.ts'
import { type DeletionPlan, planDeletion } from './delete/plan.ts'
import { Existing } from './existing.ts'
import type { Doubt } from './fit.ts'
import { Guard } from './guard.ts'
import { chooseInPlace } from './in-place.ts'
import type { InPlaceOptions, RestoreOptions, RestoreResult } from './options.ts'
import { Place } from './place.ts'
import { allReplaced, firstReplaced, preview, type Survey } from './preview.ts'
import { Renamer } from './renamer.ts'
import { Report } from './report.ts'
import { Restorer } from './restorer.ts'
import { checkTarget, keepsOwnMetadata, makeTarget, notEmpty } from './target.ts'

type Run = { session: Session; repo: Repository }

/** Restores a snapshot into a folder. What is damaged or cannot be written is reported in `errors`; the rest is restored. */
export async function restore(repository: OpenRepository, options: RestoreOptions): Promise<RestoreResult> {
  const run = begin(repository, options, { seeks: true })
  run.repo.keys.requireFull('read the contents of files')
  return restoreInto(run, options)
}

/** Restores local files to where they came from, as `restore` does with `overwrite`. */
export async function restoreInPlace(repository: OpenRepository, options: InPlaceOptions = {}): Promise<RestoreResult> {
  const run = begin(repository, options, { seeks: true })
  run.repo.keys.requireFull('read the contents of files')

  await loadForReading(run.repo, kindsFor(options))
  const { snapshot, target } = await chooseInPlace(run, options)
  warnOfUnknownFeatures(snapshot, run.repo.log)
  return { ...(await restoreInto(run, { ...options, target, overwrite: true }, snapshot)), target }
}

/** `inPlace` is the snapshot whose root the target is, if that is already settled. */
async function restoreInto(
  { session, repo }: Run,
  options: RestoreOptions,
  inPlace?: Snapshot,
): Promise<RestoreResult> {
  const { overwrite = false, numericOwner = false, dryRun = false, keep = [] } = options
  const { log } = repo

  const holds = checkTarget(options.target, overwrite)
  const isEmpty = holds === 'nothing'
  const guard = new Guard(repo.store)
  if (!isEmpty) guard.refuseInsideRepository(options.target)

  const oddName = inPlace ? undefined : doubtOfNewFolder(options.target)
  if (oddName) log.warn(`The target ${oddName}`)

  const place = new Place(options.target)
  const { snapshot, fit } = inPlace
    ? { snapshot: inPlace, fit: { isSource: true, isForeign: false, within: [], doubt: undefined } }
    : await chooseFor({ place, isEmpty: holds !== 'content' }, { session, repo }, options)
  const picking = { ...options, isInPlace: inPlace !== undefined }
  const { tree, picker } = await pickEntries({ session, repo }, snapshot, picking, fit.within)
  if (fit.within.length > 0) {
    log.warn(
      `${options.target} is "${picker.root.path}" in snapshot ${shortId(snapshot.id)}, so only that folder is restored. For all of the snapshot, add --path . or choose another target.`,
    )
  }

  // A pattern may be all that shields a file in the target, so a miss is told before anything is replaced.
  if (!isEmpty) await picker.warnOfSurprisesEarly(log)

  if (options.delete) refuseIfNewerMayExist(repo, options)

  const standing = isEmpty ? undefined : place.real
  const deletion = options.delete
    ? await planDeletion({ repo, tree, snapshot, picker, fit, keep }, standing)
    : undefined

  const pool = new Pool(repo.keys, session.config.chunker, session.threads)
  const renamer = options.renameIllegal ? new Renamer(tree, place.real) : undefined
  const survey = { picker, renamer, existing: new Existing(tree, pool, repo.signal) }
  try {
    if (holds === 'housekeeping' && !overwrite) await refuseToReplace(survey, place, options.target)
    if (fit.doubt) await warnOrRefuse(fit.doubt, { run: survey, place, options, repo })
    if (!isEmpty && !dryRun) await askFirst(options, { survey, place, snapshot, deletion })
    const keepsOwn = !isEmpty && (await keepsOwnMetadata(options.target, { root: picker.root, fit, tree, log }))

    return await withProgress(options, 'restore', async (progress) => {
      Object.assign(progress, picker.totals)
      const report = new Report(progress, log, options)
      const run = { ...survey, tree, guard, report, numericOwner }

      if (dryRun) {
        await preview(run, standing)
      } else {
        const target = makeTarget(options.target, picker.root, { isEmpty, keepsOwn })
        await new Restorer({ ...run, repo, pool, snapshot: snapshot.id, target, isForeign: fit.isForeign }).restore()
      }

      const deleted = deletion && (await deleteIfWhole(deletion, report, repo, dryRun))
      if (!dryRun) report.summarize()
      if (isEmpty) await picker.warnOfSurprises(log)
      return { ...report.resultFor(snapshot), ...(deletion && { deleted, spared: deletion.spared }) }
    })
  } finally {
    await pool.close()
  }
}

/** An older snapshot must not pass for the latest, and have the newer files deleted. */
function refuseIfNewerMayExist(repo: Repository, { snapshot = 'latest' }: RestoreOptions): void {
  const [unreadable] = repo.snapshots.faults.keys()
  if (unreadable === undefined || stepsBackOf(snapshot) === undefined) return
  throw new LarderError(
    'REFUSED',
    `Nothing was restored, since snapshot ${shortId(unreadable)} cannot be read and may be the latest: with --delete, give a snapshot's id.`,
  )
}

async function askFirst(
  options: RestoreOptions,
  { survey, place, snapshot, deletion }: { survey: Survey; place: Place; snapshot: Snapshot; deletion?: DeletionPlan },
): Promise<void> {
  if (!options.confirm) return

  const replace = await allReplaced(survey, place.real)
  const remove = deletion?.doomed.map(({ path }) => path) ?? []
  if (replace.length + remove.length === 0) return

  const plan = { snapshot: snapshot.id, created: snapshot.time, target: options.target, replace, remove }
  const isAgreed = await options.confirm(plan)
  throwIfAborted(options.signal)
  if (!isAgreed) throw new LarderError('REFUSED', 'Nothing was restored.')
}

/** What the snapshot lacks may be the only good copy, under another name, of what could not be restored. */
async function deleteIfWhole(plan: DeletionPlan, report: Report, repo: Repository, dryRun: boolean): Promise<string[]> {
  if (!report.hasErrors)
    return dryRun ? plan.doomed.map(({ path }) => path) : executeDeletion(plan, report, repo.signal)

  if (plan.doomed.length > 0)
    repo.log.warn(`Nothing ${dryRun ? 'would be' : 'was'} deleted, since the restore is incomplete.`)
  return []
}

/** A target that counts as empty may still have a bin or old versions, and the snapshot may have the same paths. */
async function refuseToReplace(run: Survey, place: Place, target: string): Promise<void> {
  const replaced = await firstReplaced(run, place.real)
  if (replaced !== undefined) throw notEmpty(`${target} has a "${replaced}" of its own`)
}

/** Warns of a doubt, or refuses before anything is written if acting on a guess would replace one of the user's files. */
async function warnOrRefuse(
  { message, consent }: Doubt,
  { run, place, options, repo }: { run: Survey; place: Place; options: RestoreOptions; repo: Repository },
): Promise<void> {
  const isPart = Boolean(options.paths?.length)
  const replaced = consent || isPart ? await firstReplaced(run, place.real) : undefined
  if (consent && replaced !== undefined) {
    throw new LarderError(
      'REFUSED',
      `Nothing was restored, since "${replaced}" would be replaced. ${message} ${consent}`,
    )
  }

  // Fetching a file into some other folder is an ordinary thing to do.
  if (!isPart || replaced !== undefined) repo.log.warn(message)
}
