import { equalBytes } from '@larder/core'
import { keptAttributes, readXattrs } from '@larder/os'
import { isLeftover } from '../../workers/metadata.ts'
import type { Standing } from './existing.ts'
import type { Item } from './item.ts'

/** Decides what may stay of all that stands in the target and is no folder. */
export class Keeper {
  /** The inodes with several names that have been kept for some entry. */
  private readonly kept = new Set<string>()

  /** `mend` if only its metadata is wrong. */
  judge(item: Item): 'keep' | 'mend' | 'replace' {
    const { standing, meta } = item
    if (!standing?.isRight) return 'replace'

    const { nlink, dev, ino } = standing.stats
    const isExact = hasMetadata(item, standing)
    if (nlink === 1n) return isExact ? 'keep' : 'mend'

    // Its other names may lie outside the target, and must not change with it.
    const inode = `${dev}:${ino}`
    if (!isExact || meta.hardlink === undefined || this.kept.has(inode)) return 'replace'

    this.kept.add(inode)
    return 'keep'
  }
}

function hasMetadata({ destination, metadata }: Item, { stats }: Standing): boolean {
  const { uid, gid, mode, attributes, mtime, xattrs } = metadata
  if (uid >= 0 && uid !== Number(stats.uid)) return false
  if (gid >= 0 && gid !== Number(stats.gid)) return false
  if (stats.mtimeNs !== mtime) return false
  if (mode !== undefined && mode !== (Number(stats.mode) & 0o7777)) return false
  if (attributes !== 0 && (keptAttributes(destination) & attributes) !== attributes) return false
  if (!xattrs) return true

  try {
    const has = readXattrs(destination)
    return (
      !has.some(({ name }) => isLeftover(name, xattrs)) &&
      xattrs.every(({ name, value }) => has.some((xattr) => xattr.name === name && equalBytes(xattr.value, value)))
    )
  } catch {
    return false
  }
}
