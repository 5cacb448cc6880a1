/** Walks a tree that is about to be committed, and stores again what a prune is taking from under it. */
import {
  asFault,
  type BlobKind,
  BlobReader,
  hasCode,
  idOf,
  LarderError,
  type Link,
  type ReachVisitor,
  type Roots,
  reach,
  TreeReader,
} from '@larder/core'
import type { Pipeline } from '../pipeline/pipeline.ts'

/**
 * Starts the pipeline's dependencies over, so that they are the packs of every blob under `roots`. A blob that only
 * retired packs hold is read from there, while that is still possible, and stored again. Resolves with false if some
 * blob is beyond rescue.
 *
 * A stored node does not prove that its children are stored, so the whole tree is read.
 */
export async function rescueTree(pipeline: Pipeline, ...roots: Roots[]): Promise<boolean> {
  const { repo, writers, tasks } = pipeline
  const tree = new TreeReader(repo, 'all')
  const chunks = new BlobReader(repo, 'data', 'some')
  const writerFor = (kind: BlobKind) => writers[kind === 'chunk' ? 'data' : 'tree']
  const seen = new Set<Link>()
  const endangered: { link: Link; kind: BlobKind }[] = []
  let isWhole = true

  const storeEndangered = async (): Promise<void> => {
    const blobs = endangered.splice(0)
    await writers.data.seek(blobs.flatMap(({ link, kind }) => (kind === 'chunk' ? link : [])))
    await writers.tree.seek(blobs.flatMap(({ link, kind }) => (kind === 'chunk' ? [] : link)))

    for (const { link, kind } of blobs) {
      const writer = writerFor(kind)
      if (writer.countOn(link)) continue

      const reader = kind === 'chunk' ? chunks : tree.blobs
      // A backup-only key cannot open other runs' chunks.
      const bytes = await reader.read(link, kind).catch((error) => (hasCode(error, 'DENIED') ? error : asFault(error)))
      // The read may have listed the packs again, and found the copy that the prune made.
      if (bytes instanceof LarderError) isWhole = false
      else if (!writer.countOn(link)) writer.add(idOf(link), bytes)
      await tasks.room()
    }
  }

  pipeline.dependencies.startOver()
  await pipeline.confirmPacks()
  const visitor: ReachVisitor = {
    visit(link, kind) {
      if (seen.has(link)) return false
      if (kind !== 'chunk') seen.add(link)
      if (!writerFor(kind).countOn(link)) endangered.push({ link, kind })
      return true
    },
    onFault(error) {
      asFault(error)
      isWhole = false
    },
    pause: storeEndangered,
  }
  for (const each of roots) await reach(tree, each, visitor)
  await storeEndangered()
  await pipeline.flush()
  return isWhole
}
