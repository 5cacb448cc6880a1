/** What the user owns outside My Drive: computers, and orphans. A backup of My Drive has a made-up folder for each kind. */
import { mapLimit } from '@larder/core'
import type { Catalog } from './catalog.ts'
import { COMPUTERS, type Item, madeUpFolder, ORPHANS } from './item.ts'

const NAMES = { [ORPHANS]: 'Orphaned files', [COMPUTERS]: 'Computers' }

export interface StrayContext {
  catalog: Catalog
  root: Item
  /** Parents that are known to be out of reach. */
  lost: ReadonlySet<string>
  connections: number
  lookUp(id: string): Promise<Item | undefined>
}

/** Strays are what the user owns, and that has no parent which the user can see. */
export async function gatherStrays(context: StrayContext, hadOrphans: boolean): Promise<void> {
  const { catalog, root, connections, lookUp } = context
  const isUnknown = (id: string): boolean => id !== root.id && !catalog.get(id)
  const candidates = [...catalog.all()].filter(
    ({ id, mine, trashed, parents }) => mine && !trashed && id !== root.id && parents.every(isUnknown),
  )

  const lost = new Set(context.lost)
  const doubtful = new Set(candidates.flatMap(({ parents }) => parents).filter((id) => !lost.has(id)))
  await mapLimit([...doubtful], connections, async (id) => {
    const parent = await lookUp(id)
    if (!parent) lost.add(id)
    // Nothing promises that a listing has a computer's own folder.
    else if (parent.isComputer && !parent.trashed) candidates.push(parent)
  })

  for (const item of candidates) {
    if (item.parents.every((id) => lost.has(id))) catalog.link(item, item.isComputer ? COMPUTERS : ORPHANS)
  }

  for (const [id, name] of Object.entries(NAMES)) {
    if (catalog.childrenOf(id).size === 0 && !(id === ORPHANS && hadOrphans)) continue
    // My Drive's own time is the same in every kind of run, whatever is excluded.
    catalog.put({ ...madeUpFolder(id, name, [root.id]), modified: root.modified })
  }
}
