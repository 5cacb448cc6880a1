/** Moving data makes pack lists stale, so a prune makes them again, and spares each source's next backup that work. */
import {
  asFault,
  idOf,
  isDependable,
  type Pack,
  PackList,
  type Repository,
  reach,
  type Snapshot,
  sourceKey,
  TreeReader,
} from '@larder/core'
import { BlobSet } from '../../pipeline/blob-set.ts'
import { deletePackLists, readSoundPackList, storedPackLists, writePackList } from '../../protocol/pack-lists.ts'
import { historyOf, parentIn } from '../../session/lineage.ts'
import type { PruneContext } from './remover.ts'

/** Leaves a sound list for each source's next backup, and no other. After damage it leaves none, so that backups heal. */
export async function renewPackLists({ repo, findings }: PruneContext): Promise<void> {
  const obsolete = new Set(await storedPackLists(repo))
  const parents = repo.indexFolder.isLarge && findings.damage.size === 0 ? parentsIn(repo) : []

  for (const parent of parents) {
    const stored = [...obsolete].find(({ snapshot }) => snapshot === parent.id)
    if (stored && (await readSoundPackList(repo, stored))) {
      obsolete.delete(stored)
      continue
    }

    const list = await packListOf(repo, parent)
    if (list) await writePackList(repo, parent.id, list)
  }
  await deletePackLists(repo, [...obsolete])
}

function parentsIn(repo: Repository): Snapshot[] {
  const sources = new Map(repo.snapshots.all.map(({ source }) => [sourceKey(source), source]))
  return [...sources.values()].flatMap((source) => parentIn(historyOf(repo, source)) ?? [])
}

/** `undefined` unless every chunk is in a dependable pack. */
async function packListOf(repo: Repository, snapshot: Snapshot): Promise<PackList | undefined> {
  const packs = new Set<Pack>()
  const visited = new BlobSet(repo.packs.tree)
  let isWhole = true

  await reach(new TreeReader(repo, 'all'), snapshot, {
    visit(link, kind) {
      if (kind !== 'chunk') {
        const id = idOf(link)
        const isNew = !visited.has(id)
        visited.add(repo.packs.tree.copies(id))
        return isNew && isWhole
      }

      const holders = repo.packs.data
        .locate(link)
        .map(({ pack }) => pack)
        .filter(isDependable)
      if (holders.length === 0) isWhole = false

      // A pack whose footer is shelved may hold only a chunk whose id starts alike, so the list has the others too.
      for (const pack of holders) {
        packs.add(pack)
        if (pack.footer.isWhole) break
      }
      return false
    },
    onFault(error) {
      asFault(error)
      isWhole = false
    },
  })
  return isWhole ? PackList.of(packs) : undefined
}
