import { constants } from 'node:os'
import { nameToBytes } from '@larder/core'
import type { FuseFileSystem, FuseListing, FuseNode } from './file-system.ts'
import {
  attributesRecord,
  entryRecord,
  FEATURE,
  initRecord,
  LONGEST_NAME,
  listedLength,
  listedRecord,
  numberRecord,
  OPERATION,
  type Request,
  statfsRecord,
} from './messages.ts'

/** The parts of a reply, or an errno. */
export type Answer = Uint8Array[] | number

const { ENODATA, ENOENT, ENOSYS, ENXIO, ERANGE } = constants.errno
const SEEK_DATA = 3
const DOTS = ['.', '..']

/** Turns the kernel's requests into calls of a file system. */
export class Answers {
  private readonly listings = new Map<number, FuseListing>()
  private lastHandle = 0

  constructor(
    private readonly files: FuseFileSystem,
    private readonly checksPermissions: boolean,
  ) {}

  /** Resolves with `undefined` for a request that takes no reply. */
  async to(request: Request): Promise<Answer | undefined> {
    const { files } = this
    const { node } = request

    switch (request.operation) {
      case OPERATION.init:
        return this.init(request)
      case OPERATION.lookup: {
        const found = await files.lookup(node, request.name(0))
        return found ? [entryRecord(found)] : ENOENT
      }
      case OPERATION.forget:
        files.forget(node, request.int64(0))
        return undefined
      case OPERATION.batchForget:
        this.forgetMany(request)
        return undefined
      case OPERATION.getattr:
        return [attributesRecord(files.node(node))]
      case OPERATION.readlink:
        return [nameToBytes(files.target(node))]
      case OPERATION.read:
        return files.read(node, request.int64(8), request.uint32(16))
      case OPERATION.lseek:
        return this.seek(request)
      case OPERATION.opendir:
        return this.openFolder(node)
      case OPERATION.readdirplus:
        return this.readFolder(request)
      case OPERATION.releasedir:
        this.listings.delete(request.int64(0))
        return []
      case OPERATION.getxattr:
        return this.xattr(request)
      case OPERATION.listxattr:
        return this.xattrNames(request)
      case OPERATION.statfs:
        return [statfsRecord()]
      default:
        // The kernel then stops asking. So opening and closing a file cost nothing, and its pages stay cached.
        return ENOSYS
    }
  }

  private init(request: Request): Answer {
    const { asyncRead, readdirplus, parallelLookups, largeReads, cachedLinks, acls } = FEATURE
    let wanted = asyncRead | readdirplus | parallelLookups | largeReads | cachedLinks
    // By its mode alone, a file with an ACL would give its group all that the ACL gives anyone.
    if (this.checksPermissions) wanted |= acls
    return [initRecord(request.uint32(8), wanted & request.uint32(12))]
  }

  private forgetMany(request: Request): void {
    for (let i = 0; i < request.uint32(0); i++) {
      const at = 8 + 16 * i
      this.files.forget(request.int64(at), request.int64(at + 8))
    }
  }

  private async seek(request: Request): Promise<Answer> {
    const offset = request.int64(8)
    if (offset < 0) return ENXIO
    const found = await this.files.seek(request.node, offset, request.uint32(16) === SEEK_DATA ? 'data' : 'hole')
    return found === undefined ? ENXIO : [numberRecord(found, 8)]
  }

  private async openFolder(folder: number): Promise<Answer> {
    const listing = await this.files.list(folder)
    this.lastHandle++
    this.listings.set(this.lastHandle, listing)
    return [numberRecord(this.lastHandle, 16)]
  }

  /** Each name comes with its attributes, which saves the kernel a lookup. */
  private async readFolder(request: Request): Promise<Answer> {
    const listing = this.listings.get(request.int64(0))!
    const records: Uint8Array[] = []
    let room = request.uint32(16)

    for (let position = request.int64(8); position < DOTS.length + listing.entries.length; position++) {
      const index = position - DOTS.length
      const name = nameToBytes(index < 0 ? DOTS[position]! : listing.entries[index]!.name)
      if (name.length > LONGEST_NAME) throw new Error(`It holds a name of more than ${LONGEST_NAME} bytes.`)
      room -= listedLength(name)
      if (room < 0) break

      const node = index < 0 ? this.dot(request.node, listing, position) : await listing.nodeAt(index)
      records.push(listedRecord(name, node, position + 1))
    }
    return [Buffer.concat(records)]
  }

  /** With the id 0, the kernel counts no lookup. */
  private dot(folder: number, { parentInode }: FuseListing, position: number): FuseNode {
    const node = this.files.node(folder)
    return { ...node, id: 0, inode: position === 0 ? node.inode : parentInode }
  }

  private async xattr(request: Request): Promise<Answer> {
    const wanted = request.name(8)
    const found = (await this.files.xattrs(request.node)).find(({ name }) => name === wanted)
    return found ? sized(found.value, request.uint32(0)) : ENODATA
  }

  private async xattrNames(request: Request): Promise<Answer> {
    const names = (await this.files.xattrs(request.node)).map(({ name }) => `${name}\0`)
    return sized(nameToBytes(names.join('')), request.uint32(0))
  }
}

/** A caller that gives no room asks how much is needed. */
function sized(bytes: Uint8Array, room: number): Answer {
  if (room === 0) return [numberRecord(bytes.length, 8)]
  return bytes.length > room ? ERANGE : [bytes]
}
