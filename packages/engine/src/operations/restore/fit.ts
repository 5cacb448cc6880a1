/** Whether a snapshot belongs in a target, and what to say if it seems not to. */
import {
  isOfSharedDrive,
  rootPathOf,
  type Snapshot,
  type SnapshotFilter,
  shortId,
  splitPath,
  wholeJobOf,
} from '@larder/core'
import { describeSource, howToPutBack, newestOfEachSource, type Origins } from './origins.ts'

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
  const isWithin =
    route && origins.isOwner(snapshot) && request.paths.every((path) => startsWith(splitPath(path), route))
  if (route && (route.length === 0 || isWithin)) {
    return { isSource: true, isForeign: false, within: route, doubt: await wrongHost(snapshot, origins, request) }
  }

  const unrelated = { isSource: false, isForeign: false, within: [] }
  if (request.isEmpty) return unrelated

  const misplaced = wrongLevel(snapshot, route, origins, request) ?? (await wrongSource(snapshot, origins, request))
  if (misplaced) return { ...unrelated, isForeign: true, doubt: misplaced }
  return { ...unrelated, doubt: await guess(snapshot, origins, request) }
}

function startsWith(names: readonly string[], start: readonly string[]): boolean {
  return start.every((name, i) => names[i] === name)
}

/** Another host saved the target's path, but this host has saved the target itself, within a larger folder. */
async function wrongHost(snapshot: Snapshot, origins: Origins, request: Request): Promise<Doubt | undefined> {
  if (!request.isLatest || request.isEmpty || origins.isFromHere(snapshot)) return undefined

  const saved = await savedWithin(origins, request)
  if (!saved) return undefined

  return {
    message: `${describeLatest(snapshot)}. ${saved}`,
    consent: "If you do mean the other host's, name it with --account.",
  }
}

/** Says how to put the target back, if this host has saved it as part of a larger folder. */
async function savedWithin(origins: Origins, { matches, target }: Request): Promise<string | undefined> {
  const holder = await origins.firstHolder(newestOfEachSource(matches).filter((other) => origins.isFromHere(other)))
  return holder && `${target} was saved within ${describeSource(holder.snapshot.source)}. ${howToPutBack(holder)}`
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
async function wrongSource(snapshot: Snapshot, origins: Origins, request: Request): Promise<Doubt | undefined> {
  const sources = newestOfEachSource(origins.all).filter((other) => origins.isFromHere(other))
  const [owner] = origins.naming
  let other: Snapshot | undefined = owner
  if (!other && request.paths.length === 0) other = sources.find((source) => origins.isBeneath(source))
  if (!other) return undefined

  const isMeant = !request.isLatest || (namesSource(request.filter) && !(await hasRival(snapshot, origins, request)))
  const whose = `${request.target} ${owner ? 'was saved as' : 'holds'} ${describeSource(other.source)}`
  return {
    message: `${whose}, but snapshot ${shortId(snapshot.id)} is of ${describeSource(snapshot.source)}.`,
    consent: isMeant ? undefined : CHOOSE,
  }
}

/** Nothing ties the target to a source, and `latest` might be of any. */
async function guess(snapshot: Snapshot, origins: Origins, request: Request): Promise<Doubt | undefined> {
  if (!request.isLatest) return undefined

  const latest = describeLatest(snapshot)
  if (request.hasUnreadable && !namesSource(request.filter)) {
    return {
      message: `${latest}, but a snapshot that cannot be read may be that of ${request.target}.`,
      consent: CHOOSE,
    }
  }

  if (!(await hasRival(snapshot, origins, request))) return undefined
  const saved = await savedWithin(origins, request)
  return { message: `${latest}, one of several sources.${saved ? ` ${saved}` : ''}`, consent: CHOOSE }
}

const CHOOSE = "If you do mean this, name the source with --source-path, --job or --account, or give the snapshot's id."

function describeLatest({ id, source }: Snapshot): string {
  return `"latest" is snapshot ${shortId(id)}, of ${describeSource(source)}`
}

function namesSource({ sourcePath, job, source, account }: SnapshotFilter): boolean {
  return [sourcePath, job, source, account].some((part) => part !== undefined)
}

/** Whether the filter leaves another source that has what is asked for. */
async function hasRival(snapshot: Snapshot, origins: Origins, { matches, filter, paths }: Request): Promise<boolean> {
  // A job or path that the user has named is one source on each host, though what is saved with it has changed.
  // But each part of a job that saves all of Google Drive is a source of its own, and so is each shared drive.
  const isNamed = filter.job !== undefined || filter.sourcePath !== undefined
  const originOf = (one: Snapshot): string => {
    const { type, account, paths } = one.source
    const standsAlone = wholeJobOf(one.source) !== undefined || isOfSharedDrive(one)
    return JSON.stringify([type, account, isNamed && !standsAlone ? [] : paths])
  }

  const seen = new Set([originOf(snapshot)])
  for (const other of matches) {
    if (seen.has(originOf(other))) continue
    seen.add(originOf(other))
    if (await origins.mayHave(other, paths)) return true
  }
  return false
}
