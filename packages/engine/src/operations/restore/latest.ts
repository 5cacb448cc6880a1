/** What `latest` means when the target is itself a folder that was backed up. */
import { isFromFuture, type Log, type Snapshot, shortId, sourceKey } from '@larder/core'
import { describeSource, howToPutBack, type Origins } from './origins.ts'

interface Search {
  origins: Origins
  /** Those that pass the user's filter, newest first. */
  matches: readonly Snapshot[]
  isEmpty: boolean
  now: Date
  log: Log
}

/** The newest snapshot of the target, from this host if it has one. `undefined` if the target was never backed up. */
export async function latestOfTarget(search: Search): Promise<Snapshot | undefined> {
  const { origins, matches, now } = search
  const ordered = matches.toSorted((a, b) => Number(isFromFuture(a, now)) - Number(isFromFuture(b, now)))
  const here = ordered.filter((snapshot) => origins.isFromHere(snapshot))
  const elsewhere = ordered.filter((snapshot) => !origins.isFromHere(snapshot))

  for (const snapshots of [here, elsewhere]) {
    const owners = snapshots.filter((snapshot) => origins.isOwner(snapshot))
    for (const snapshot of owners) {
      const route = await origins.routeIn(snapshot)
      if (route === undefined) continue

      if (route.length === 0) warnIfPartial(snapshot, owners, search.log)
      warnOfRivals(snapshot, search)
      await warnIfOutdated(snapshot, search)
      return snapshot
    }
  }
  return undefined
}

/** A folder that once had backups of its own may since have been saved as part of a larger one. */
async function warnIfOutdated(chosen: Snapshot, { origins, matches, log }: Search): Promise<void> {
  // Not only the newest of each source: that may have been made after the folder was lost.
  const newer = matches.filter(
    (other) =>
      other.time > chosen.time && (other.source.account === chosen.source.account || origins.isFromHere(other)),
  )
  const holder = await origins.firstHolder(newer)
  if (!holder || (await origins.holdSame(chosen, holder.snapshot))) return

  const { id, source } = holder.snapshot
  log.warn(
    `Snapshot ${shortId(id)}, of ${describeSource(source)}, is newer than "latest" and holds the target too, as "${holder.route.join('/')}". ${howToPutBack(holder)}`,
  )
}

/** Says so where the user may well have meant another snapshot. */
function warnOfRivals(chosen: Snapshot, { origins, matches, isEmpty, now, log }: Search): void {
  const owners = matches.filter((snapshot) => origins.isOwner(snapshot))
  const newest = owners[0]!
  const { account } = chosen.source

  if (newest !== chosen) {
    const passed = `Snapshot ${shortId(newest.id)}, of ${describeSource(newest.source)},`
    if (isFromFuture(newest, now)) {
      log.warn(`${passed} is dated in the future (${newest.time.toISOString()}), so it is not "latest".`)
    } else if (newest.source.account === account) {
      log.warn(`${passed} is newer, but does not hold the target as a folder, so it is not "latest".`)
    } else {
      log.warn(`${passed} is newer, but "latest" is this host's own. Choose another host with --account.`)
    }
    return
  }

  if (!isEmpty && !origins.isFromHere(chosen) && owners.some(({ source }) => source.account !== account)) {
    log.warn(`Several other hosts have saved this path, and "latest" is that of ${account}. Choose one with --account.`)
  }
}

/** A backup of one file has the folder around it for its root, and must not pass for a backup of that folder. */
function warnIfPartial(chosen: Snapshot, owners: readonly Snapshot[], log: Log): void {
  const isRival = ({ source }: Snapshot): boolean => sourceKey(source) !== sourceKey(chosen.source)
  const whole = owners.find((other) => isRival(other) && other.root.mode !== undefined)
  if (whole && chosen.root.mode === undefined) {
    log.warn(
      `"latest" is of ${describeSource(chosen.source)} only. Snapshot ${shortId(whole.id)} is older, and is of ${describeSource(whole.source)}.`,
    )
  }
}
