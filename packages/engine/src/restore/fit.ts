/** Whether a snapshot belongs in a target, and what to say if it seems not to. */
import { rootPathOf, type Snapshot, type SnapshotFilter, shortId, splitPath } from '@larder/core'
import { describeSource, newestOfEachSource, type Origins } from './origins.ts'

export interface Fit {
  /** The target is the folder that is being restored. */
  isSource: boolean
  /** The target is known to be some other folder, with a life of its own. */
  isForeign: boolean
  /** The folder of the snapshot that the target stands for. No names for its root. */
  within: string[]
  doubt?: Doubt
}

export interface Doubt {
  message: string
  /** Set if nothing may be replaced until the user has said more: it tells them how. */
  consent?: string
}

export interface Request {
  target: string
  isEmpty: boolean
  isLatest: boolean
  filter: SnapshotFilter
  paths: readonly string[]
  /** Those that pass the filter. */
  matches: readonly Snapshot[]
  hasUnreadable: boolean
}

export async function fitOf(snapshot: Snapshot, origins: Origins, request: Request): Promise<Fit> {
  const route = await origins.routeIn(snapshot)
  if (route?.length === 0) return { isSource: true, isForeign: false, within: [] }
  if (route && origins.isOwner(snapshot) && request.paths.every((path) => startsWith(splitPath(path), route))) {
    return { isSource: true, isForeign: false, within: route }
  }

  const unrelated = { isSource: false, isForeign: false, within: [] }
  if (request.isEmpty) return unrelated
  const misplaced = wrongLevel(snapshot, route, origins, request) ?? wrongSource(snapshot, origins, request)
  if (misplaced) return { ...unrelated, isForeign: true, doubt: misplaced }
  return { ...unrelated, doubt: guess(snapshot, request) }
}

function startsWith(names: readonly string[], start: readonly string[]): boolean {
  return start.every((name, i) => names[i] === name)
}

/** The target is within the snapshot's root or above it, so every file would land beside its proper place. */
function wrongLevel(
  snapshot: Snapshot,
  route: string[] | undefined,
  origins: Origins,
  { target, isLatest, paths }: Request,
): Doubt | undefined {
  if (!route && !origins.isBeneath(snapshot)) return undefined
  const root = rootPathOf(snapshot)
  const remedy = route
    ? `To put that folder back, give --target "${root}" --path "${route.join('/')}".`
    : `To put it back, give --target "${root}".`
  return {
    message: `The root of snapshot ${shortId(snapshot.id)} is ${root}, and its entries go straight into "${target}". ${remedy}`,
    consent:
      isLatest && paths.length === 0 ? "If you do mean this, add --path . or give the snapshot's id." : undefined,
  }
}

/** The target is, or holds, another source. */
function wrongSource(snapshot: Snapshot, origins: Origins, request: Request): Doubt | undefined {
  const sources = newestOfEachSource(origins.all).filter((other) => origins.isFromHere(other))
  const [owner] = origins.naming
  const other = owner ?? (request.paths.length === 0 ? sources.find((other) => origins.isBeneath(other)) : undefined)
  if (!other) return undefined

  const whose = `${request.target} ${owner ? 'was saved as' : 'holds'} ${describeSource(other.source)}`
  return {
    message: `${whose}, but snapshot ${shortId(snapshot.id)} is of ${describeSource(snapshot.source)}.`,
    consent: isChosen(request) ? undefined : CHOOSE,
  }
}

/** Nothing ties the target to a source, and `latest` might be of any. */
function guess(snapshot: Snapshot, request: Request): Doubt | undefined {
  if (isChosen(request)) return undefined
  const latest = `"latest" is snapshot ${shortId(snapshot.id)}, of ${describeSource(snapshot.source)}`
  if (request.hasUnreadable) {
    return {
      message: `${latest}, but a snapshot that cannot be read may be that of ${request.target}.`,
      consent: CHOOSE,
    }
  }

  const origin = (one: Snapshot): string => one.source.job ?? JSON.stringify(one.source.paths)
  const isOneOfSeveral = request.matches.some((other) => origin(other) !== origin(snapshot))
  if (!isOneOfSeveral || request.filter.tags?.length) return undefined
  return { message: `${latest}, one of several sources. Choose one with --source-path or --job.` }
}

const CHOOSE = "If you do mean this, name the source with --source-path or --job, or give the snapshot's id."

/** Whether the user has said which source they mean. */
function isChosen({ isLatest, filter: { sourcePath, job, source, account } }: Request): boolean {
  return !isLatest || [sourcePath, job, source, account].some((part) => part !== undefined)
}
