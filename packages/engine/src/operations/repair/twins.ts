/** What the second repository has that a repair does not fetch, so that the user can decide. */
import { asFault, LarderError, lineOf, type Snapshot, sourceKey, TreeReader } from '@larder/core'
import type { RepairContext } from './context.ts'
import { isRepairsGap } from './patch.ts'

/**
 * A snapshot that was rewritten around a loss no longer has the ids of what it lost, so nothing could be verified. And
 * its twin may hold what an edit has since erased here. So it is only named.
 */
export async function compareWithSecond({ repo, findings, second, result }: RepairContext): Promise<void> {
  if (!second) return

  const { readable } = findings.snapshots
  const lines = new Set(readable.map(lineOf))
  result.snapshotsOnlyInSecond = second.snapshots.filter((other) => !lines.has(lineOf(other))).map(({ id }) => id)

  const histories = new Set(readable.map(({ source }) => sourceKey(source)))
  const isRelated = second.isMirror || second.snapshots.some(({ source }) => histories.has(sourceKey(source)))
  if (!isRelated)
    repo.log.warn('The second repository has no snapshot of any source that this one has, so it can heal nothing.')

  const tree = new TreeReader(repo)
  for (const snapshot of readable) {
    const twin = second.twinOf(snapshot)
    if (!twin || twin.gapCount >= snapshot.gapCount || !(await wasRewritten(tree, snapshot))) continue

    const rewritten = result.snapshotsRewritten.find(({ from }) => from === snapshot.id)
    result.snapshotsToCopyBack.push({ snapshot: rewritten?.to ?? snapshot.id, twin: twin.id })
  }
}

async function wasRewritten(tree: TreeReader, snapshot: Snapshot): Promise<boolean> {
  const gaps = await tree.gaps(snapshot).catch(asFault)
  return !(gaps instanceof LarderError) && gaps.some(isRepairsGap)
}
