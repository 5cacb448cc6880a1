import { randomBytes } from 'node:crypto'
import { type Stats, statSync } from 'node:fs'
import { type FileHandle, mkdir, open, readdir, rename, stat, unlink } from 'node:fs/promises'
import { dirname, join, resolve } from 'node:path'
import { type ByteRange, type ErrorCode, LarderError, later, type ObjectStore, type StoredObject } from '@larder/core'
import { codeOf, syncFolder, writeDurably } from './durable.ts'
import { checkedKey } from './keys.ts'

const TEMPORARY = /^\.larder-[0-9a-f]{24}\.tmp$/
const WRITE_ATTEMPTS = 5
const FOLDERS_AHEAD = 16
const BLOCKING_MS = 5

type Listing = { keys: string[]; stats: (Stats | undefined)[] }

function isAbsent(error: unknown): boolean {
  return codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR'
}

/** For `catch`: gives `undefined` for what is known to be absent, and throws anything else on. */
function ifAbsent(error: unknown): undefined {
  if (!isAbsent(error)) throw error
}

/**
 * A cached `stat` costs a tenth of its trip through the thread pool, so they are made here for a moment. What is left
 * then, as on a network or a cold disk, goes to the pool all at once.
 */
async function statAll(paths: string[]): Promise<(Stats | undefined)[]> {
  const stats: (Stats | undefined)[] = []
  for (const end = performance.now() + BLOCKING_MS; stats.length < paths.length && performance.now() < end; ) {
    try {
      stats.push(statSync(paths[stats.length]!))
    } catch (error) {
      stats.push(ifAbsent(error))
    }
  }
  return stats.concat(await Promise.all(paths.slice(stats.length).map((path) => stat(path).catch(ifAbsent))))
}

/** A store in a folder, with each key as a path beneath it. */
export class LocalStore implements ObjectStore {
  readonly location: string
  /** Folders whose own entries this process has made durable. */
  private readonly durable = new Set<string>()

  constructor(folder: string) {
    this.location = resolve(folder)
  }

  async put(key: string, bytes: Uint8Array): Promise<void> {
    const path = this.pathOf(key)
    for (let attempt = 1; ; attempt++) {
      const temporary = join(dirname(path), `.larder-${randomBytes(12).toString('hex')}.tmp`)
      try {
        await this.makeFolder(dirname(path))
        await writeDurably(temporary, bytes)
        await rename(temporary, path)
        await syncFolder(dirname(path))
        return
      } catch (error) {
        await unlink(temporary).catch(() => {})
        // A prune that sweeps cannot tell our temporary file from a dead run's.
        if (codeOf(error) !== 'ENOENT' || attempt === WRITE_ATTEMPTS) throw this.failure('write', key, error)
        if (!(await stat(this.location).catch(() => undefined))) throw this.failure('write', key, error)
        this.durable.delete(dirname(path))
      }
    }
  }

  async get(key: string, range?: ByteRange): Promise<Uint8Array | undefined> {
    const path = this.pathOf(key)
    let file: FileHandle | undefined
    try {
      file = await open(path, 'r').catch(ifAbsent)
      if (!file) return undefined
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
      if (!TEMPORARY.test(object.key.slice(object.key.lastIndexOf('/') + 1))) yield object
    }
  }

  async delete(key: string): Promise<void> {
    const path = this.pathOf(key)
    try {
      await unlink(path)
      // Prune deletes a marker after its packs; a crash must not bring back the packs alone.
      await syncFolder(dirname(path))
    } catch (error) {
      if (!isAbsent(error)) throw this.failure('delete', key, error)
    }
  }

  /** A live writer that loses its temporary file to this starts that write again. */
  async sweep(): Promise<number> {
    let freed = 0
    for await (const { key, size } of this.scan('', '')) {
      if (!TEMPORARY.test(key.slice(key.lastIndexOf('/') + 1))) continue
      freed += await unlink(join(this.location, key)).then(
        () => size,
        () => 0,
      )
    }
    return freed
  }

  private async *scan(
    folder: string,
    prefix: string,
    listing = this.statFolder(folder, prefix),
  ): AsyncGenerator<StoredObject> {
    const { keys, stats } = await listing.catch((error) => {
      throw this.failure('list', folder, error)
    })
    const folders: string[] = []
    for (const [i, key] of keys.entries()) {
      const found = stats[i]
      if (found?.isDirectory()) folders.push(`${key}/`)
      else if (found) yield { key, size: found.size, modified: found.mtime }
    }
    while (folders.length > 0) {
      const batch = folders.splice(0, FOLDERS_AHEAD)
      const listings = batch.map((inner) => later(this.statFolder(inner, prefix)))
      for (const [i, inner] of batch.entries()) yield* this.scan(inner, prefix, listings[i])
    }
  }

  private async statFolder(folder: string, prefix: string): Promise<Listing> {
    const names = (await readdir(join(this.location, folder)).catch(ifAbsent)) ?? []
    // The top of a disk has a lost+found that only root may read.
    const keys = names.map((name) => folder + name).filter((key) => key.startsWith(prefix) && key !== 'lost+found')
    return { keys, stats: await statAll(keys.map((key) => join(this.location, key))) }
  }

  private async makeFolder(path: string): Promise<void> {
    if (this.durable.has(path)) return
    const isRoot = path === this.location
    if (!isRoot) await this.makeFolder(dirname(path))
    // Only the root may bring its parents along, so that a disk that goes away in mid-run is noticed.
    const made = await mkdir(path, { recursive: isRoot }).catch((error) => {
      if (codeOf(error) !== 'EEXIST' || isRoot) throw error
    })
    // Another process may have made the folder a moment ago, and not yet synced it.
    if (!isRoot) await syncFolder(dirname(path))
    for (let at = path; isRoot && made && at.length >= made.length; at = dirname(at)) await syncFolder(dirname(at))
    this.durable.add(path)
  }

  private pathOf(key: string): string {
    return join(this.location, checkedKey(key))
  }

  private failure(action: 'read' | 'write' | 'list' | 'delete', key: string, error: unknown): LarderError {
    const code = codeOf(error) ?? ''
    const [kind, why]: [ErrorCode, string] = ['ENOSPC', 'EDQUOT'].includes(code)
      ? ['STORE_FULL', 'the disk is full. Free some space, or run "larder forget" and "larder prune"']
      : ['EACCES', 'EPERM', 'EROFS'].includes(code)
        ? [
            action === 'read' ? 'UNREADABLE' : 'DENIED',
            `permission is denied (${code}). Check its owner, mode and mount`,
          ]
        : [action === 'read' && code === 'EIO' ? 'UNREADABLE' : 'STORE_FAILED', (error as Error).message.split(',')[0]!]
    return new LarderError(kind, `Could not ${action} ${join(this.location, key)}: ${why}.`, { cause: error })
  }
}
