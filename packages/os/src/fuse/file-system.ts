import type { EntryType, Xattr } from '@larder/core'

/** The kernel knows this node from the start. */
export const FUSE_ROOT = 1

/** What the kernel is told of a file, folder or other entry. */
export interface FuseNode {
  /** What the kernel calls it, until it forgets it. */
  id: number
  /** What programs see as its inode number. */
  inode: bigint
  /** How long the kernel may go without asking again. */
  validSeconds: number
  type: EntryType
  mode: number
  uid: number
  gid: number
  mtime: bigint
  size: number
  /** The bytes that are not holes. */
  allocated: number
  links: number
  device?: [number, number]
}

/** A folder as it was when it was opened. */
export interface FuseListing {
  entries: readonly { name: string }[]
  parentInode: bigint
  /** Counts as a lookup. */
  nodeAt(index: number): Promise<FuseNode>
}

/** A read-only file system. Whatever throws is passed to `onFailure`, and the program that asked gets EIO. */
export interface FuseFileSystem {
  /** A node stays known until `forget` has taken back each of its lookups. */
  lookup(folder: number, name: string): Promise<FuseNode | undefined>
  forget(id: number, lookups: number): void
  node(id: number): FuseNode
  list(folder: number): Promise<FuseListing>
  /** All of the range that lies within the file: the kernel takes less for the file's end. */
  read(id: number, offset: number, length: number): Promise<Uint8Array[]>
  /** The first such place at or after `offset`. The file's end counts as a hole. */
  seek(id: number, offset: number, wanted: 'data' | 'hole'): Promise<number | undefined>
  target(id: number): string
  xattrs(id: number): Promise<Xattr[]>
  onFailure(id: number, error: unknown): void
}
