import {
  asFault,
  type Gap,
  isCheckpoint,
  type Log,
  type Snapshot,
  shortId,
  splitPath,
  type TreeReader,
} from '@larder/core'

const MOST_NAMED = 10

/** Names what the chosen part of a snapshot lacks, whether its backup could not read it or a repair cut it out. */
export async function warnOfMissing(
  tree: TreeReader,
  snapshot: Snapshot,
  paths: readonly string[],
  log: Log,
): Promise<void> {
  if (snapshot.gapCount === 0) return

  const listed = await tree.gaps(snapshot).catch((error): Gap[] => {
    asFault(error)
    return []
  })
  const routes = paths.map(splitPath)
  const gaps = routes.length === 0 ? listed : listed.filter(({ path }) => routes.some((route) => touches(path, route)))

  // Those that have no name may lie anywhere.
  const unnamed = Math.max(0, snapshot.gapCount - listed.length)
  const count = gaps.length + unnamed
  if (count === 0) return

  const entries = count === 1 ? '1 entry is' : `${count} entries are`
  const state = isCheckpoint(snapshot) ? 'Of what it reached,' : `Snapshot ${shortId(snapshot.id)} is incomplete:`
  log.warn(`${state} ${entries} missing from it or not intact.`)

  for (const [i, { path, message }] of gaps.entries()) {
    const note = `Its note on "${path || '.'}": ${message}`
    if (i < MOST_NAMED) log.warn(note)
    else log.debug(note)
  }
  if (gaps.length > MOST_NAMED) log.warn(`And ${gaps.length - MOST_NAMED} more; --debug lists them.`)
  if (unnamed > 0) log.warn(`The names of ${unnamed} of them are not available.`)
}

/** Whether a path lies on the way to the chosen one, or beneath it. */
function touches(path: string, route: readonly string[]): boolean {
  return path === '' || path.split('/').every((name, i) => i >= route.length || name === route[i])
}
