import type { EntryInfo } from '@larder/engine'

/** A folder's path ends in a slash. */
export function shownPath({ path, type }: Pick<EntryInfo, 'path' | 'type'>): string {
  return type === 'dir' ? `${path}/` : path
}
