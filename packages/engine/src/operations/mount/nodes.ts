import { createHash, randomBytes } from 'node:crypto'
import { filemetaJson, isFromWindows, joinPath, nameToBytes, type ShownFolder, withUnixMode } from '@larder/core'
import { FUSE_ROOT, type FuseNode } from '@larder/os'
import { metadataOf } from '../../workers/metadata.ts'

/** Snapshots come and go, but nothing in one ever changes. */
const CHANGING_SECONDS = 1
const LASTING_SECONDS = 365 * 86_400
/** These folders are never dropped, since programs are likely to be in them. */
const RECENT_FOLDERS = 64

export interface Node extends FuseNode {
  meta: ShownFolder
  parent: Node | undefined
  /** The folder of the snapshot that this lies beneath. */
  within: Node | undefined
  /** The same whenever this entry is looked up, and for all names of a hard link. */
  identity: string
  lookups: number
}

/** The entries that the kernel knows. */
export class Nodes {
  /** Asks the kernel to forget a folder's entry. Resolves with whether to go on. */
  dropName: ((folder: number, name: string) => Promise<boolean>) | undefined

  private readonly byId = new Map<number, Node>()
  private readonly byIdentity = new Map<string, Node>()
  /** Folders in snapshots that have been looked into. The least recently used comes first. */
  private readonly folders = new Set<Node>()
  private lastId = FUSE_ROOT - 1
  private isShedding = false

  constructor(
    top: ShownFolder,
    private readonly options: { numericOwner: boolean; most: number },
  ) {
    // By chance, so that nobody can choose names whose inode numbers are equal.
    this.add(undefined, top, randomBytes(16).toString('latin1')).lookups++
  }

  find(id: number): Node | undefined {
    return this.byId.get(id)
  }

  get(id: number): Node {
    const node = this.byId.get(id)
    if (!node) throw new Error(`The kernel asked for node ${id}, which it had given up.`)
    return node
  }

  /** Counts one lookup of a folder's entry. */
  lookUp(parent: Node, meta: ShownFolder): Node {
    const identity = identityOf(parent, meta)
    const node = this.byIdentity.get(identity) ?? this.add(parent, meta, identity)
    node.lookups++
    if (meta.children) node.mtime = meta.mtime
    return node
  }

  forget(id: number, lookups: number): void {
    const node = this.byId.get(id)
    if (!node) return
    node.lookups -= lookups
    if (node.lookups > 0) return

    this.byId.delete(id)
    this.byIdentity.delete(node.identity)
    this.folders.delete(node)
  }

  /** Notes that a folder is in use. Those above it count as later, so that a tree is dropped from its leaves up. */
  use(folder: Node): void {
    for (let at: Node | undefined = folder; at?.meta.tree; at = at.parent) {
      this.folders.delete(at)
      this.folders.add(at)
    }
    if (!this.isShedding && this.byId.size > this.options.most) void this.shed()
  }

  /** The kernel by itself forgets nothing until the machine is short of memory. */
  private async shed(): Promise<void> {
    this.isShedding = true
    for (const oldest of this.folders) {
      if (this.byId.size <= this.options.most || this.folders.size <= RECENT_FOLDERS) break
      this.folders.delete(oldest)
      if (!(await this.dropName?.(oldest.parent!.id, oldest.meta.name))) break
    }
    this.isShedding = false
  }

  private add(parent: Node | undefined, meta: ShownFolder, identity: string): Node {
    const within = parent && snapshotFolderOf(parent)
    const snapshot = meta.snapshot ?? within?.meta.snapshot
    const adapted = snapshot && isFromWindows(snapshot) ? withUnixMode(meta) : meta
    const { numericOwner } = this.options
    const { uid, gid, mode } = metadataOf(adapted, undefined, { numericOwner, mayHaveXattrs: false })
    const size = sizeOf(meta)

    this.lastId++
    const node: Node = {
      id: this.lastId,
      inode: Buffer.from(identity, 'latin1').readBigUInt64LE(),
      validSeconds: within ? LASTING_SECONDS : CHANGING_SECONDS,
      type: meta.type,
      mode: mode ?? 0o777,
      uid: uid < 0 ? process.getuid!() : uid,
      gid: gid < 0 ? process.getgid!() : gid,
      mtime: meta.mtime,
      size,
      allocated: size,
      // The true count would take a walk of the whole snapshot. Programs only ask whether it is above 1.
      links: meta.hardlink === undefined ? 1 : 2,
      device: meta.device,
      meta,
      parent,
      within,
      identity,
      lookups: 0,
    }
    this.byId.set(node.id, node)
    this.byIdentity.set(identity, node)
    return node
  }
}

export function snapshotFolderOf(node: Node): Node | undefined {
  return node.meta.snapshot ? node : node.within
}

export function pathOf(node: Node): string {
  let path = node.meta.name
  for (let at = node.parent; at; at = at.parent) path = joinPath(at.meta.name, path)
  return path
}

function sizeOf({ type, size, target = '' }: ShownFolder): number {
  if (type === 'symlink') return nameToBytes(target).length
  return type === 'file' ? size : 0
}

function identityOf(parent: Node, meta: ShownFolder): string {
  // When `latest` moves it becomes another folder, and a program that is inside the old one stays there.
  if (meta.hardlink === undefined || meta.tree) return digest(parent, `${meta.name}/${meta.snapshot?.id ?? ''}`)

  // A file may have changed between the reading of two of its names. Each must then show what was saved for it.
  return digest(snapshotFolderOf(parent)!, `/${filemetaJson({ ...meta, name: 'link', fingerprint: undefined })}`)
}

function digest({ identity }: Node, text: string): string {
  return createHash('sha256').update(identity, 'latin1').update(text, 'utf16le').digest().toString('latin1', 0, 16)
}
