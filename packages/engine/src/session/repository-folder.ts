import type { ObjectStore } from '@larder/core'
import { LocalStore } from '@larder/stores'
import { unguarded } from './unpinned.ts'

/** The repository's folder, if it is on this machine. */
export function folderOf(store: ObjectStore): string | undefined {
  const inner = unguarded(store)
  return inner instanceof LocalStore ? inner.path : undefined
}
