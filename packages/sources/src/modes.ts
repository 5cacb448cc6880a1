import type { EntryType } from '@larder/core'

/** By the top four bits of the mode. */
const TYPES: Record<number, EntryType | undefined> = {
  1: 'fifo',
  2: 'chardev',
  4: 'dir',
  6: 'blockdev',
  8: 'file',
  10: 'symlink',
}
const SOCKET = 12

/** `undefined` for what a snapshot cannot hold. */
export function typeOfMode(mode: number): EntryType | undefined {
  return TYPES[(mode >> 12) & 15]
}

export function isSocketMode(mode: number): boolean {
  return ((mode >> 12) & 15) === SOCKET
}
