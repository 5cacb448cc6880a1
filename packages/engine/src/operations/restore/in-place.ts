/** Which snapshot goes back to where it came from, and where that is. */
import { lstatSync } from 'node:fs'
import {
  ALL_DRIVES,
  isWindowsPath,
  LarderError,
  machinePath,
  matchesFilter,
  type Repository,
  rootPathOf,
  type Snapshot,
  shortId,
  sourceKey,
  splitPath,
  stepsBackOf,
} from '@larder/core'
import { osPath } from '@larder/os'
import { selectToRead } from '../../session/choose-snapshot.ts'
import { Locator } from '../../session/locate.ts'
import type { Session } from '../../session/open.ts'
import { isAtOrIn, isFromThisHost, isMachinePath, namedPathsOf } from '../../session/places.ts'
import type { InPlaceOptions } from './options.ts'
import { describeSource, newestOfEachSource } from './origins.ts'

/** The snapshots and the index of metadata must be loaded. */
export async function chooseInPlace(
  run: { session: Session; repo: Repository },
  options: InPlaceOptions,
): Promise<{ snapshot: Snapshot; target: string }> {
  const { paths = [], filter = {} } = options
  const locator = new Locator({ ...run, isPlaceMeant: true })
  const byPlace = await locator.chooseByPlace(options, paths)
  const snapshot = byPlace ?? (await chooseOnlySource(run, options))
  const target = rootPathOf(snapshot)
  const refuse = (why: string, remedy = 'Name a folder with --target.'): never => {
    const which = `${shortId(snapshot.id)}, of ${describeSource(snapshot.source)},`
    throw new LarderError('REFUSED', `Nothing was restored in place, since ${which} ${why}. ${remedy}`)
  }

  if (snapshot.source.type !== 'local' || target === undefined) return refuse('records no place on this machine')
  if (isWindowsPath(target) !== (process.platform === 'win32')) refuse('has the paths of another system')
  if (target === ALL_DRIVES) refuse('is of several drives', 'Give each of its paths as --target, one at a time.')

  const { account } = snapshot.source
  if (!isFromThisHost(snapshot) && filter.account !== account) {
    refuse("is another host's", `If its files do belong at ${target} here, add --account ${account}.`)
  }

  const wanted = await Promise.all(paths.map((path) => locator.pathIn(snapshot, path)))
  for (const { path, at } of namedPathsOf(snapshot)) {
    const isWanted = paths.length === 0 || wanted.some((one) => isAtOrIn(one, path) || isAtOrIn(path, one))
    const link = isWanted ? linkOnTheWay(target, path) : undefined
    if (link) refuse(`reaches ${at} through the link ${link}, which would be moved aside`)
  }
  return { snapshot, target }
}

/** Files are about to be replaced, so whichever source was backed up last must not decide which. */
async function chooseOnlySource(
  run: { session: Session; repo: Repository },
  options: InPlaceOptions,
): Promise<Snapshot> {
  const { snapshot = 'latest', filter = {}, paths = [] } = options
  if (stepsBackOf(snapshot) === undefined) return selectToRead(run, options)

  const matches = run.repo.snapshots.all.filter((one) => matchesFilter(one, { ...filter, at: undefined }))
  const own = matches.filter((one) => one.source.type === 'local' && isFromThisHost(one))
  const sources = newestOfEachSource(own.length > 0 ? own : matches)
  // A job and a backup by hand of the same paths go back to the same place.
  const places = new Set(sources.map(({ source }) => sourceKey({ ...source, job: undefined })))
  if (places.size > 1) {
    const listed = sources.slice(0, 5).map(({ source }) => describeSource(source))
    const lead = paths.some(isMachinePath)
      ? 'No one source has saved all that --path names'
      : `"${snapshot}" could be of several sources`
    throw new LarderError(
      'AMBIGUOUS',
      `${lead} (${listed.join('; ')}), so nothing was restored: give an absolute --path, --source-path, --job or the snapshot's id.`,
    )
  }

  const source = sources[0]?.source
  return selectToRead(run, {
    snapshot,
    filter: { ...filter, source: source?.type ?? filter.source, account: source?.account ?? filter.account },
  })
}

/** A backup follows a link that it is given, and saves what is behind it under the link's name. */
function linkOnTheWay(root: string, path: string): string | undefined {
  let place = root
  for (const name of splitPath(path)) {
    place = machinePath(place, name)
    try {
      if (lstatSync(osPath(place)).isSymbolicLink()) return place
    } catch {
      return undefined
    }
  }
  return undefined
}
