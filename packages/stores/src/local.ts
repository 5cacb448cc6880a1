import { type FileHandle, mkdir, open, rename, stat, unlink } from 'node:fs/promises'
import { dirname, join, resolve } from 'node:path'
import {
  type ByteRange,
  type ErrorCode,
  LarderError,
  later,
  type ObjectStore,
  type Patch,
  type StoredObject,
} from '@larder/core'
import { isLocked, outlastHolder, readUncached } from '@larder/os'
import { codeOf, mustLast, syncFolder, TEMPORARY, temporaryName, writeDurably } from './durable.ts'
import { checkedKey } from './keys.ts'
import { type Access, accessOf, grantFile, grantFolder } from './local-access.ts'
import { BrokenLink, isAbsent, isOurFolder, listFolder, requireNoBrokenLink } from './local-listing.ts'
import { patchFile } from './local-patch.ts'

const WRITE_ATTEMPTS = 5
const FOLDERS_AHEAD = 16
/** How a disk or a file system says that some bytes are bad: ENODATA in a direct read, the last two for a checksum. */
const BAD_BYTES = ['EIO', 'ENODATA', 'EBADMSG', 'EILSEQ']

type Action = 'read' | 'write' | 'list' | 'delete'

/** A store in a folder, with each key as a path beneath it. */
export class LocalStore implements ObjectStore {
  readonly location: string
  readonly parityByDefault = true
  readonly listsWholeFolders = true
  /** The folder's absolute path. */
  readonly path: string
  /** Folders whose own entries this process has made durable. */
  private readonly durable = new Set<string>()

  /** `shown` stands for the folder in messages, where its name may hold a secret. */
  constructor(folder: string, shown = folder) {
    this.path = resolve(folder)
    this.location = resolve(shown)
  }

  async put(key: string, bytes: Uint8Array): Promise<void> {
    const path = this.pathOf(key)
    for (let attempt = 1; ; attempt++) {
      const temporary = join(dirname(path), temporaryName())
      try {
        await this.makeRoot()
        const access = await accessOf(this.path)
        await this.makeFolder(dirname(path), access, mustLast(key))
        await writeDurably(temporary, bytes, (file) => grantFile(file, access))
        await outlastHolder(() => rename(temporary, path))
        if (mustLast(key)) await syncFolder(dirname(path))
        return
      } catch (error) {
        await unlink(temporary).catch(() => {})
        // A prune that sweeps cannot tell our temporary file from a dead run's.
        if (codeOf(error) !== 'ENOENT' || attempt === WRITE_ATTEMPTS) throw this.failure('write', key, error)
        if (!(await stat(this.path).catch(() => undefined))) throw this.failure('write', key, error)
        this.durable.delete(dirname(path))
      }
    }
  }

  async get(key: string, range?: ByteRange): Promise<Uint8Array | undefined> {
    const path = this.pathOf(key)
    let file: FileHandle | undefined
    try {
      file = await this.openObject(key)
      if (!file) return undefined
      const uncached = range?.fresh ? await readUncached(path, range.offset, range.length) : undefined
      if (uncached) return uncached

      const offset = range?.offset ?? 0
      const bytes = range?.into
        ? range.into.subarray(0, range.length)
        : new Uint8Array(Math.max(0, Math.min((await file.stat()).size - offset, range?.length ?? Number.MAX_VALUE)))
      let length = 0
      while (length < bytes.length) {
        const { bytesRead } = await file.read(bytes, length, bytes.length - length, offset + length)
        if (bytesRead === 0) break
        length += bytesRead
      }
      return bytes.subarray(0, length)
    } catch (error) {
      if (codeOf(error) === 'EISDIR') return undefined
      throw this.failure('read', key, error)
    } finally {
      await file?.close()
    }
  }

  async *list(prefix: string): AsyncIterable<StoredObject> {
    for await (const object of this.scan(prefix.slice(0, prefix.lastIndexOf('/') + 1), prefix)) {
      if (!TEMPORARY.test(object.key)) yield object
    }
  }

  async delete(key: string): Promise<void> {
    const path = this.pathOf(key)
    try {
      await outlastHolder(() => unlink(path))
      // Prune deletes a marker after its packs; a crash must not bring back the packs alone.
      if (mustLast(key)) await syncFolder(dirname(path))
    } catch (error) {
      if (!isAbsent(error)) throw this.failure('delete', key, error)
    }
  }

  async patch(key: string, patch: Patch): Promise<void> {
    await outlastHolder(() => patchFile(this.pathOf(key), patch)).catch((error) => {
      throw this.failure('write', key, error)
    })
  }

  /** A live writer that loses its temporary file to this starts that write again. */
  async sweep(): Promise<number> {
    let freed = 0
    for await (const { key, size } of this.scan('', '')) {
      const folder = key.slice(0, key.lastIndexOf('/') + 1)
      if (!TEMPORARY.test(key) || !isOurFolder(folder)) continue
      freed += await unlink(join(this.path, key)).then(
        () => size,
        () => 0,
      )
    }
    return freed
  }

  private async openObject(key: string): Promise<FileHandle | undefined> {
    try {
      return await outlastHolder(() => open(this.pathOf(key), 'r'))
    } catch (error) {
      if (!isAbsent(error)) throw error
      await requireNoBrokenLink(this.path, key)
      return undefined
    }
  }

  private async *scan(
    folder: string,
    prefix: string,
    listing = listFolder(this.path, folder, prefix),
  ): AsyncGenerator<StoredObject> {
    const { objects, folders } = await listing.catch((error) => {
      throw this.failure('list', folder, error)
    })

    yield* objects
    while (folders.length > 0) {
      const batch = folders.splice(0, FOLDERS_AHEAD)
      const listings = batch.map((inner) => later(listFolder(this.path, inner, prefix)))
      for (const [i, inner] of batch.entries()) yield* this.scan(inner, prefix, listings[i])
    }
  }

  /** Only the root may bring its parents along, and only once, so that a disk that goes away in mid-run is noticed. */
  private async makeRoot(): Promise<void> {
    if (this.durable.has(this.path)) return
    // Windows refuses to make a drive's root, even though it is there.
    const made = dirname(this.path) === this.path ? undefined : await mkdir(this.path, { recursive: true })
    for (let at = this.path; made && at.length >= made.length; at = dirname(at)) await syncFolder(dirname(at))
    this.durable.add(this.path)
  }

  private async makeFolder(path: string, access: Access, sync: boolean): Promise<void> {
    if (path === this.path || this.durable.has(path)) return
    await this.makeFolder(dirname(path), access, sync)
    try {
      await mkdir(path)
      await grantFolder(path, access)
    } catch (error) {
      if (codeOf(error) !== 'EEXIST') throw error
    }

    // Another process may have made the folder a moment ago, and not yet synced it.
    if (sync) await syncFolder(dirname(path))
    this.durable.add(path)
  }

  private pathOf(key: string): string {
    return join(this.path, checkedKey(key))
  }

  private failure(action: Action, key: string, error: unknown): LarderError {
    const [kind, why] = explain(action, error)
    return new LarderError(kind, `Could not ${action} ${join(this.location, key)}: ${why}.`, { cause: error })
  }
}

function explain(action: Action, error: unknown): [ErrorCode, string] {
  const code = codeOf(error) ?? ''
  if (['ENOSPC', 'EDQUOT'].includes(code))
    return ['STORE_FULL', 'the disk is full. Free some space, or run "larder forget" and "larder prune"']
  if (isLocked(error))
    return ['STORE_FAILED', 'another program holds it. Have virus scanners and sync tools leave the repository alone']
  if (['EACCES', 'EPERM', 'EROFS'].includes(code))
    return [
      action === 'read' ? 'UNREADABLE' : 'DENIED',
      `permission is denied (${code}). Check its owner, mode and mount`,
    ]

  const isUnreadable = action === 'read' && (BAD_BYTES.includes(code) || error instanceof BrokenLink)
  return [isUnreadable ? 'UNREADABLE' : 'STORE_FAILED', (error as Error).message.split(',')[0]!]
}
