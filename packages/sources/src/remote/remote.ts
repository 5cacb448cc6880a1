/** What a server or a cloud must answer to be backed up by listing its folders. `tree.ts` does the rest. */
import type { Attributes, LarderError } from '@larder/core'
import type { UnreadableEntry } from '../source.ts'
import { failure } from '../stream/source.ts'

/** An entry as it was at one moment. */
export interface Item extends Pick<Attributes, 'name' | 'type' | 'mode' | 'uid' | 'gid' | 'user' | 'group' | 'target'> {
  /** Its path at the remote. */
  address: string
  /** Absent if the remote does not know it. */
  size?: number
  /** Absent if the remote has no time that says anything. */
  mtime?: bigint
  /** Of a file's content, as `kind:value`, if the remote has one at hand. */
  hash?: string
}

export type Listed = Item | UnreadableEntry

/** A `LarderError` from a method fails the backup. Any other error is the fault of that one entry. */
export interface Remote {
  /** The folder or file that the user named. */
  root: Item
  /** The absolute paths that the root has on its machine. */
  rootPaths: readonly string[]
  /** How many files, and how many folders, may be read at once. */
  concurrency: { files: number; folders: number }
  /** An error with no name says that the folder may hold more. */
  list(folder: Item): Promise<Listed[]>
  /** The entry as it is now. */
  stat(item: Item): Promise<Item>
  /** A file's bytes from `offset`. It may stop with a `SpoiltError` once it sees that the file has changed. */
  read(file: Item, reading: Reading): AsyncIterable<Uint8Array>
  /** For a server that leaves out of a listing what it cannot look at: why this name is not simply gone. */
  whyUnlisted?(folder: Item, name: string, listed: readonly Listed[]): Promise<string | undefined>
  close(): void
}

export interface Reading {
  offset: number
  /** Go on even if the file has changed: the caller checks the bytes. */
  takesAnyVersion: boolean
  /** The bytes were those of the item's hash. */
  onVerified(): void
}

/** The remote says that there is no such entry. That alone does not prove it. */
export class MissingError extends Error {}

/** What has been read of a file is worth nothing, but a new reading may succeed. */
export class SpoiltError extends Error {}

export function noSuchRoot(label: string): LarderError {
  return failure(`${label} does not exist`, 'Check the path, and that it is mounted.')
}

export const SECOND = 1_000_000_000n

export function isSameVersion(a: Item, b: Item): boolean {
  if (a.type !== b.type || a.size !== b.size) return false
  if (a.hash !== undefined && b.hash !== undefined) return a.hash === b.hash
  if (a.mtime === undefined || b.mtime === undefined) return a.mtime === b.mtime
  // A bucket gives fractions of a second in a listing, and not for one object.
  const isCoarse = a.mtime % SECOND === 0n || b.mtime % SECOND === 0n
  return isCoarse ? a.mtime / SECOND === b.mtime / SECOND : a.mtime === b.mtime
}
