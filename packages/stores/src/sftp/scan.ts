/** Listing a tree of folders in few round trips. One folder takes two, however many are listed beside it. */
import { later, type StoredObject } from '@larder/core'
import type { Listing } from '../local-listing.ts'

export const USUAL_FOLDERS = ['pack/data/', 'pack/tree/', 'index/data/', 'index/tree/', 'index/snapshot/']
/** Every run lists these to the end. Of other listings, a caller may want only the first key. */
const ALWAYS_WHOLE = /^(pack|index)\//

interface Tree {
  objects: StoredObject[]
  inner: Promise<Tree>[]
}

/** The `expected` folders are asked for at once, and count only if their parents list them. It learns more of them. */
export async function* scan(
  prefix: string,
  expected: Set<string>,
  listFolder: (folder: string, isWanted: () => boolean) => Promise<Listing>,
): AsyncGenerator<StoredObject> {
  let isWanted = true
  const list = (folder: string): Promise<Listing> => later(listFolder(folder, () => isWanted))
  const top = prefix.slice(0, prefix.lastIndexOf('/') + 1)
  const first = list(top)
  const ahead = ALWAYS_WHOLE.test(prefix)
    ? [...expected].filter((folder) => folder !== top && folder.startsWith(prefix))
    : []
  const early = new Map(ahead.map((folder) => [folder, list(folder)]))

  const descend = async (folder: string): Promise<Tree> => {
    expected.add(folder)
    const { objects, folders } = await (early.get(folder) ?? list(folder))
    early.delete(folder)
    return { objects, inner: folders.map((inner) => later(descend(inner))) }
  }

  try {
    const { objects, folders } = await first
    yield* objects
    const pending = folders.map((folder) => later(descend(folder)))
    for (let next = pending.pop(); next; next = pending.pop()) {
      const tree = await next
      yield* tree.objects
      for (const inner of tree.inner) pending.push(inner)
    }
  } finally {
    isWanted = false
  }
}
