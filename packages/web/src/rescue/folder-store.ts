/** A repository in a folder that the user has picked. The browser lists it once, when it is picked. */
import { LarderError, type ObjectStore } from '@larder/core'
import { READ_ONLY } from './read-only.ts'

const KEY_SLOT = /^(.*\/)keys\/[0-9a-f]{64}$/s

/** Each path starts with the name of the picked folder, which may also be one above the repository. */
export function folderStore(picked: readonly [path: string, file: File][]): ObjectStore {
  const roots = new Set(picked.flatMap(([path]) => KEY_SLOT.exec(path)?.[1] ?? []))
  const [root] = roots
  if (root === undefined || roots.size > 1) {
    const what = root === undefined ? 'no repository' : `${roots.size} repositories`
    throw new LarderError(
      'NO_REPOSITORY',
      `That folder holds ${what}. Choose the one that has "config" and "keys" in it.`,
    )
  }

  const files = new Map(
    picked.flatMap(([path, file]) => (path.startsWith(root) ? [[path.slice(root.length), file]] : [])),
  )
  return {
    ...READ_ONLY,
    location: root.slice(0, -1),
    async get(key, range) {
      const file = files.get(key)
      const part = range ? file?.slice(range.offset, range.offset + range.length) : file
      try {
        return part && new Uint8Array(await part.arrayBuffer())
      } catch {
        throw new LarderError(
          'UNREADABLE',
          `The browser cannot read ${key}. If the folder has changed, choose it again.`,
        )
      }
    },
    async *list(prefix) {
      for (const [key, { size, lastModified }] of files) {
        if (key.startsWith(prefix)) yield { key, size, modified: new Date(lastModified) }
      }
    },
  }
}
