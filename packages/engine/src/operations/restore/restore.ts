import { resolve } from 'node:path'
import {
  isFromWindows,
  LarderError,
  matchesFilter,
  type PackKind,
  type Repository,
  type Snapshot,
  shortId,
  stepBack,
  stepsBackOf,
  TreeReader,
  withUnixMode,
} from '@larder/core'
import { doubtOfNewFolder } from '@larder/stores'
import { rulesInSnapshot } from '../../exclusions/in-snapshot.ts'
import { loadForReading, selectToRead, warnOfUnknownFeatures } from '../../session/choose-snapshot.ts'
import { withProgress } from '../../session/environment.ts'
import { warnOfMissing } from '../../session/gaps.ts'
import { Locator, shellWord } from '../../session/locate.ts'
import { begin, type OpenRepository, type Session } from '../../session/open.ts'
import type { SnapshotChoice } from '../../session/options.ts'
import { isMachinePath } from '../../session/places.ts'
import { Pool } from '../../workers/pool.ts'
import { Existing } from './existing.ts'
import { type Doubt, type Fit, fitOf } from './fit.ts'
import { Guard } from './guard.ts'
import { latestOfTarget } from './latest.ts'
import type { RestoreOptions, RestoreResult } from './options.ts'
import { Origins } from './origins.ts'
import { alsoFromFolder } from './patterns-within.ts'
import { Picker, type PickOptions } from './picker.ts'
import { Place } from './place.ts'
import { firstReplaced, type PreviewRun, preview } from './preview.ts'
import { Renamer } from './renamer.ts'
import { Report } from './report.ts'
import { Restorer } from './restorer.ts'
import { checkTarget, keepsOwnMetadata, makeTarget, notEmpty } from './target.ts'

/** Restores a snapshot into a folder. What is damaged or cannot be written is reported in `errors`; the rest is restored. */
export async function restore(repository: OpenRepository, options: RestoreOptions): Promise<RestoreResult> {
  const { session, repo } = begin(repository, options)
  const { overwrite = false, numericOwner = false, dryRun = false } = options
  const { log } = repo
  repo.keys.requireFull('read the contents of files')

  const holds = checkTarget(options.target, overwrite)
  const isEmpty = holds === 'nothing'
  const guard = new Guard(repo.store)
  if (!isEmpty) guard.refuseInsideRepository(options.target)

  const oddName = doubtOfNewFolder(options.target)
  if (oddName) log.warn(`The target ${oddName}`)

  const place = new Place(options.target)
  const { snapshot, fit } = await chooseFor({ place, isEmpty: holds !== 'content' }, { session, repo }, options)
  const { tree, picker } = await pickEntries({ session, repo }, snapshot, options, fit.within)
  if (fit.within.length > 0) {
    log.warn(
      `${options.target} is "${picker.root.path}" in snapshot ${shortId(snapshot.id)}, so only that folder is restored. For all of the snapshot, add --path . or choose another target.`,
    )
  }

  // A pattern may be all that shields a file in the target, so a miss is told before anything is replaced.
  if (!isEmpty) await picker.warnOfSurprisesEarly(log)

  return withProgress(options, 'restore', async (progress) => {
    Object.assign(progress, picker.totals)
    const report = new Report(progress, log, options)
    const pool = new Pool(repo.keys, session.config.chunker, session.threads)
    const renamer = options.renameIllegal ? new Renamer(tree, place.real) : undefined
    const existing = new Existing(tree, pool, repo.signal)
    const run = { tree, picker, renamer, guard, report, numericOwner, existing }

    try {
      if (holds === 'housekeeping' && !overwrite) await refuseToReplace(run, place, options.target)
      if (fit.doubt) await warnOrRefuse(fit.doubt, { run, place, options, repo })
      const keepsOwn = !isEmpty && (await keepsOwnMetadata(options.target, { root: picker.root, fit, tree, log }))

      if (dryRun) {
        await preview(run, isEmpty ? undefined : place.real)
      } else {
        const target = makeTarget(options.target, picker.root, { isEmpty, keepsOwn })
        await new Restorer({ ...run, repo, pool, snapshot: snapshot.id, target, isForeign: fit.isForeign }).restore()
        report.summarize()
      }
    } finally {
      await pool.close()
    }

    if (isEmpty) await picker.warnOfSurprises(log)
    return report.resultFor(snapshot)
  })
}

/** `latest` is the newest snapshot of the target itself, if it was ever backed up. */
async function chooseFor(
  { place, isEmpty }: { place: Place; isEmpty: boolean },
  { session, repo }: { session: Session; repo: Repository },
  options: RestoreOptions,
): Promise<{ snapshot: Snapshot; fit: Fit }> {
  const { target, snapshot: reference = 'latest', filter = {}, paths = [] } = options
  const index = await loadForReading(repo, kindsFor(options))
  const origins = new Origins(place, index.all, new TreeReader(repo, 'one'))
  const matches = index.all.filter((snapshot) => matchesFilter(snapshot, filter))
  const steps = stepsBackOf(reference)
  const locator = new Locator({ session, repo })

  const search = { origins, matches, isEmpty, now: session.clock.now(), log: repo.log }
  const newest = steps === undefined ? undefined : await latestOfTarget(search)
  const own = newest && stepBack(newest, steps!, matches, index, repo.log)
  const isOwnMeant = own !== undefined && (await locator.mayHave(own, paths.filter(isMachinePath)))
  const byPlace = isOwnMeant ? undefined : await locator.chooseByPlace(options, paths)
  const snapshot = byPlace ?? own ?? (await selectToRead({ session, repo }, options))
  warnOfUnknownFeatures(snapshot, repo.log)

  // A path on this host leaves no more doubt about the source than an id does.
  const isLatest = steps !== undefined && !(byPlace && origins.isFromHere(byPlace))
  const fromRoot = await Promise.all(paths.map((path) => locator.pathIn(snapshot, path)))
  const request = { target, isEmpty, isLatest, filter, paths: fromRoot, matches, hasUnreadable: index.faults.size > 0 }
  return { snapshot, fit: await fitOf(snapshot, origins, request) }
}

/** A target that counts as empty may still have a bin or old versions, and the snapshot may have the same paths. */
async function refuseToReplace(run: PreviewRun, place: Place, target: string): Promise<void> {
  const replaced = await firstReplaced(run, run.picker.root, place.real)
  if (replaced !== undefined) throw notEmpty(`${target} has a "${replaced}" of its own`)
}

/** Warns of a doubt, or refuses before anything is written if acting on a guess would replace one of the user's files. */
async function warnOrRefuse(
  { message, consent }: Doubt,
  { run, place, options, repo }: { run: PreviewRun; place: Place; options: RestoreOptions; repo: Repository },
): Promise<void> {
  const isPart = Boolean(options.paths?.length)
  const replaced = consent || isPart ? await firstReplaced(run, run.picker.root, place.real) : undefined
  if (consent && replaced !== undefined) {
    throw new LarderError(
      'REFUSED',
      `Nothing was restored, since "${replaced}" would be replaced. ${message} ${consent}`,
    )
  }

  // Fetching a file into some other folder is an ordinary thing to do.
  if (!isPart || replaced !== undefined) repo.log.warn(message)
}

export function kindsFor({ dryRun }: Pick<RestoreOptions, 'dryRun'>): PackKind[] {
  return dryRun ? ['tree'] : ['tree', 'data']
}

/** The first step of a restore to an archive, which has no source of its own. */
export async function chooseEntries(
  run: { session: Session; repo: Repository },
  options: SnapshotChoice & PickOptions,
  kinds: PackKind[],
): Promise<{ snapshot: Snapshot; tree: TreeReader; picker: Picker }> {
  await loadForReading(run.repo, kinds)
  const snapshot = await new Locator(run).choose(options, options.paths ?? [])
  warnOfUnknownFeatures(snapshot, run.repo.log)
  return { snapshot, ...(await pickEntries(run, snapshot, options)) }
}

/** `within` is the folder of the snapshot that stands for its root. */
async function pickEntries(
  { session, repo }: { session: Session; repo: Repository },
  snapshot: Snapshot,
  options: PickOptions & { target?: string },
  within: readonly string[] = [],
): Promise<{ tree: TreeReader; picker: Picker }> {
  const given = options.paths ?? []
  const tree = new TreeReader(repo, given.length + within.length > 0 ? 'some' : 'all')
  const locator = new Locator({ session, repo }, tree)
  const paths = given.length === 0 && within.length > 0 ? [within.join('/')] : []
  for (const path of given) paths.push(await locator.pathIn(snapshot, path))

  // First, since it may be why a path is not found.
  await warnOfMissing(tree, snapshot, paths, repo.log)
  const to = shellWord(options.target ?? 'restored')
  for (const path of given) {
    await locator.require(snapshot, path, (id, found) => `larder restore ${id} --path ${found} --target ${to}`)
  }

  const target = within.length === 0 ? options.target : undefined
  const rules = await rulesInSnapshot(alsoFromFolder(options.exclude ?? [], within), snapshot, tree, { target })
  if (within.length > 0 && options.target !== undefined) {
    const folder = within.join('/')
    rules.enterNamed(folder, { folder, path: resolve(options.target) })
  }

  const staysOnWindows = process.platform === 'win32' && options.target !== undefined
  const adapt = isFromWindows(snapshot) && !staysOnWindows ? withUnixMode : undefined
  const picker = await Picker.of(tree, snapshot.root, { paths, adapt }, rules)
  picker.enter(within)
  return { tree, picker }
}
