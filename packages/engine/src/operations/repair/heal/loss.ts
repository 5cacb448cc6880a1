/** What a repair looks for, and where it may look. */
import type { Filemeta, Link, Route, Snapshot } from '@larder/core'
import { totalsOf } from '../../../pipeline/folders.ts'

/** A stretch of a file's bytes. */
export interface Span {
  offset: number
  length: number
}

/** A path in one snapshot. */
export interface Place {
  snapshot: Snapshot
  path: string
}

interface Lost extends Place {
  link: Link
}

/** `route` leads from the root of the folder's HAMT to the node. */
export type LostNode = Lost & { kind: 'node'; folder: Filemeta; route: Route }
/** `depth` is that of the list that links the object. */
export type LostContent = Lost & Span & { kind: 'content'; depth: number }
export type LostChunk = Lost & Span & { kind: 'chunk' }
export type LostAttachment = Lost & { kind: 'attachment'; holds: 'xattrs' | 'gaps' }

/** A blob that cannot be read, and one of the places that need it. */
export type Loss = LostNode | LostContent | LostChunk | LostAttachment

export interface Donor {
  /** Bytes that may be the lost blob, the likeliest first. They are mere guesses: the healer checks each against the id. */
  guesses(loss: Loss): AsyncGenerator<Uint8Array>
}

/** A cheap test of a guess: the record of a folder has the totals of its whole HAMT, and no node below the root is empty. */
export function fitsFolder({ folder, route }: LostNode, entries: readonly Filemeta[]): boolean {
  if (route.length > 0) return entries.length > 0
  const { size, files, dirs } = totalsOf(entries)
  return size === folder.size && files === folder.files && dirs === folder.dirs
}
