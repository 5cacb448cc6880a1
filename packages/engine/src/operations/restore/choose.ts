/** Which snapshot a restore reads, and which part of it. */
import { resolve } from 'node:path'
import {
  isFromWindows,
  LarderError,
  matchesFilter,
  type PackKind,
  type Repository,
  type Snapshot,
  stepBack,
  stepsBackOf,
  TreeReader,
  withUnixMode,
} from '@larder/core'
import { rulesInSnapshot } from '../../exclusions/in-snapshot.ts'
import type { RuleList } from '../../exclusions/rule-list.ts'
import { loadForReading, selectToRead, warnOfUnknownFeatures } from '../../session/choose-snapshot.ts'
import { warnOfMissing } from '../../session/gaps.ts'
import { Locator, shellWord } from '../../session/locate.ts'
import type { Session } from '../../session/open.ts'
import type { SnapshotChoice } from '../../session/options.ts'
import { isMachinePath } from '../../session/places.ts'
import { type Fit, fitOf } from './fit.ts'
import { latestOfTarget } from './latest.ts'
import type { RestoreOptions } from './options.ts'
import { Origins } from './origins.ts'
import { alsoFromFolder } from './patterns-within.ts'
import { Picker, type PickOptions } from './picker.ts'
import type { Place } from './place.ts'

/** `latest` is the newest snapshot of the target itself, if it was ever backed up. */
export async function chooseFor(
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

export function kindsFor(options: Pick<RestoreOptions, 'dryRun' | 'delete'>): PackKind[] {
  // To know what to spare, even a dry run reads the snapshot's ignore files.
  return options.dryRun && !options.delete ? ['tree'] : ['tree', 'data']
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
export async function pickEntries(
  { session, repo }: { session: Session; repo: Repository },
  snapshot: Snapshot,
  options: PickOptions & { target?: string; isInPlace?: boolean },
  within: readonly string[] = [],
): Promise<{ tree: TreeReader; picker: Picker }> {
  const given = options.paths ?? []
  const tree = new TreeReader(repo, given.length + within.length > 0 ? 'some' : 'all')
  const locator = new Locator({ session, repo, isPlaceMeant: options.isInPlace }, tree)
  const paths = given.length === 0 && within.length > 0 ? [within.join('/')] : []
  for (const path of given) paths.push(await locator.pathIn(snapshot, path))

  // First, since it may be why a path is not found.
  await warnOfMissing(tree, snapshot, paths, repo.log)
  const to = options.isInPlace ? '--in-place' : `--target ${shellWord(options.target ?? 'restored')}`
  for (const path of given) {
    await locator.require(snapshot, path, (id, found) => `larder restore ${id} --path ${found} ${to}`)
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

  const includes = new Map<string, RuleList>()
  for (const pattern of options.include ?? []) {
    if (pattern.startsWith('!')) {
      throw new LarderError(
        'USAGE',
        `--include takes no "!" in front, as in ${pattern}: leave things out with --exclude.`,
      )
    }
    includes.set(pattern, await rulesInSnapshot(alsoFromFolder([pattern], within), snapshot, tree, { target }))
  }
  const unmatched = includes.size > 0 ? await picker.include(includes) : []
  for (const pattern of unmatched) repo.log.warn(`Nothing matches --include ${pattern}.`)

  return { tree, picker }
}
