/** In a large repository, a backup takes its parent's chunks on the word of that snapshot's pack list, and leaves its own. */
import { asFault, type Content, type Link, MiB, REQUEST_WIDTH, type Snapshot, type TreeReader } from '@larder/core'
import type { Pipeline } from '../../pipeline/pipeline.ts'
import { deletePackLists, readSoundPackList, storedPackLists, writePackList } from '../../protocol/pack-lists.ts'
import { parentIn } from '../../session/lineage.ts'

/** What a pack holds of a source, roughly. */
const BYTES_PER_PACK = 16 * MiB
/** Of one file. Any others are looked up. */
const MOST_INHERITED_CHUNKS = 2 ** 18

/** Straight after the first view. */
export async function inherit({ repo, dependencies }: Pipeline, parent: Snapshot, force: boolean): Promise<void> {
  const stored = (await storedPackLists(repo)).find(({ snapshot }) => snapshot === parent.id)
  const list = stored && !force ? await readSoundPackList(repo, stored) : undefined
  if (list) dependencies.inherit(list)
  else await repo.expectPacks('data', Math.floor(parent.root.size / BYTES_PER_PACK))
}

/** The chunks of the parent's version of a file that is read again, so that what has not changed needs no lookup. */
export async function inheritedChunks(
  { pipeline, tree }: { pipeline: Pipeline; tree: TreeReader },
  old: Content | undefined,
): Promise<ReadonlySet<Link>> {
  const links = new Set<Link>()
  if (!old || !pipeline.dependencies.inherits) return links

  try {
    for await (const { link } of tree.parts(old)) {
      if (link) links.add(link)
      if (links.size === MOST_INHERITED_CHUNKS) break
    }
  } catch (error) {
    asFault(error)
  }
  return links
}

/** `snapshot` has just the chunks that the run counted on. It is the new one, or the parent if the backup was skipped. */
export async function bequeath(pipeline: Pipeline, snapshot: Snapshot, history: readonly Snapshot[]): Promise<void> {
  const { repo, dependencies } = pipeline
  const hasList = history.includes(snapshot) && dependencies.inherits
  if (!repo.indexFolder.isLarge || hasList || parentIn([snapshot, ...history]) !== snapshot) return

  const earlier = new Set(history.map(({ id }) => id))
  const superseded = (await storedPackLists(repo)).filter((list) => earlier.has(list.snapshot))
  await writePackList(repo, snapshot.id, dependencies.packList())
  // Only the newest, or a key that may not delete would try ever more of them. A prune deletes the rest.
  await deletePackLists(repo, superseded.slice(0, REQUEST_WIDTH))
}
