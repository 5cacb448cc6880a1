/** What becomes of an entry that is not simply an older version of the one that takes its place. */
import { type BigIntStats, lstatSync, readdirSync, readlinkSync } from 'node:fs'
import { type Filemeta, nameFromBytes, nameToBytes } from '@larder/core'
import { osPath } from '@larder/os'

export interface Obstacle {
  /** For people, such as `a folder`. */
  was: string
  /** Its new name in the same folder, where relative links still work. Without one, it is replaced. */
  aside?: string
}

const SUFFIX = '.larder-aside'
/** Leaves room for the suffix and a number within the usual limit of 255 bytes. */
const LONGEST_STEM = 200

/** `taken` holds the names that the restore will use in this folder, and gets the one that is chosen here. */
export function obstacleTo(
  meta: Filemeta,
  folder: string,
  stats: BigIntStats,
  taken: Set<string>,
): Obstacle | undefined {
  const path = `${folder}/${meta.name}`
  const movedAside = (was: string): Obstacle => ({ was, aside: freeName(folder, meta.name, taken) })

  if (stats.isDirectory()) {
    if (meta.type === 'dir') return undefined
    return isEmptyFolder(path) ? { was: 'an empty folder' } : movedAside('a folder')
  }

  if (stats.isSymbolicLink()) {
    const target = nameFromBytes(readlinkSync(osPath(path), 'buffer'))
    // Even one that leads nowhere now: its disk may be unplugged.
    if (meta.type !== 'symlink') return movedAside(`a link to ${target}`)
    return target === meta.target ? undefined : { was: `a link to ${target}` }
  }

  if (stats.isFile()) {
    if (meta.type === 'file') return undefined
    return stats.size === 0n ? { was: 'an empty file' } : movedAside('a file')
  }

  if (stats.isFIFO()) return meta.type === 'fifo' ? undefined : { was: 'a pipe' }
  if (stats.isSocket()) return { was: 'a socket' }

  const deviceType = stats.isBlockDevice() ? 'blockdev' : 'chardev'
  return meta.type === deviceType ? undefined : { was: 'a device' }
}

function isEmptyFolder(path: string): boolean {
  try {
    return readdirSync(osPath(path)).length === 0
  } catch {
    return false
  }
}

function freeName(folder: string, name: string, taken: Set<string>): string {
  const characters = [...name]
  while (nameToBytes(characters.join('')).length > LONGEST_STEM) characters.pop()
  const first = characters.join('') + SUFFIX

  for (let number = 1; ; number++) {
    const candidate = number === 1 ? first : `${first}-${number}`
    if (taken.has(candidate) || lstatSync(osPath(`${folder}/${candidate}`), { throwIfNoEntry: false })) continue

    taken.add(candidate)
    return candidate
  }
}
