/** Telling a list that was written for a whole system, where `/media` is the system's and not a folder of photos. */
import { splitPath } from '@larder/core'

/** Nobody lists these but for a whole system. */
const TELLTALE = /^\/(dev|proc|sys|run|mnt|media|cdrom|swapfile|Volumes|var\/(tmp|run|lock))(\/\**)?$/
const TOP_FOLDERS = new Set(
  [
    'bin boot cdrom dev etc home lib lib32 lib64 media mnt opt proc root run sbin snap srv sys tmp usr var',
    'Applications Library System Users Volumes',
  ].flatMap((names) => names.split(' ')),
)

/** A folder that has these is a system's root, wherever it is mounted. */
export const SIGNS_OF_A_SYSTEM = ['etc', 'usr']

export function isSystemList(patterns: readonly string[]): boolean {
  return patterns.some((pattern) => TELLTALE.test(pattern))
}

export function isSystemPath(pattern: string): boolean {
  return pattern.startsWith('/') && TOP_FOLDERS.has(splitPath(pattern)[0] ?? '')
}
