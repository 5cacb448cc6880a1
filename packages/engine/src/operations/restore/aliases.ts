import { foldName } from '@larder/os'

interface Found {
  name: string
  inode: bigint
}

/**
 * Of the names that were found in a folder, those that the file system takes for another of them. Its rules are not
 * known, so a shared inode is the sign; or a like spelling, since some make their inode numbers up. A name that the
 * folder really lists is its own, as with hard links.
 */
export function aliases<T extends Found>(found: readonly T[], list: () => string[]): Set<T> {
  const groups = new Map<bigint | string, T[]>()
  for (const entry of found) {
    for (const key of [entry.inode, foldName(entry.name)]) {
      const group = groups.get(key)
      if (group) group.push(entry)
      else groups.set(key, [entry])
    }
  }

  const result = new Set<T>()
  let listed: Set<string> | undefined
  for (const group of groups.values()) {
    if (group.length === 1) continue

    listed ??= new Set(list())
    const unlisted = group.filter(({ name }) => !listed!.has(name))
    // If the folder lists none of them, the first is taken for the real name.
    if (unlisted.length === group.length) unlisted.shift()
    for (const entry of unlisted) result.add(entry)
  }
  return result
}
