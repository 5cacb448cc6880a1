import { setMaxListeners } from 'node:events'
import { posix } from 'node:path'
import { isValidName, LarderError, mapLimit, nameToBytes } from '@larder/core'
import type { SftpAddress } from '@larder/net'
import { hasStatus, SftpClient, type SftpEntry, type SftpSession } from '@larder/net/sftp'
import { reasonOf } from '@larder/os'
import type { SftpSourceOptions } from '../remote/options.ts'
import { type Item, type Listed, MissingError, type Reading, type Remote } from '../remote/remote.ts'
import type { SourceContext } from '../source.ts'
import { itemOf, ownerOf, typeOf } from './items.ts'
import { readFile } from './read.ts'

/** Beneath a path as long as this, a name can pass Linux's limit on paths, and OpenSSH then lists it no more. */
const LONGEST_SAFE_PATH = 4095 - 256
const LOOKUPS_AT_ONCE = 32

export async function openSftp(
  address: SftpAddress,
  options: SftpSourceOptions,
  { log, signal }: SourceContext,
): Promise<Remote> {
  const client = new SftpClient(address, { ...options, env: options.env ?? process.env, log, failsAs: 'SOURCE_FAILED' })
  const remote = new SftpRemote(client, signal)
  try {
    await remote.findRoot(address.path)
    return remote
  } catch (error) {
    remote.close()
    throw error
  }
}

class SftpRemote implements Remote {
  root!: Item
  rootPaths: string[] = []
  readonly concurrency = { files: 96, folders: 32 }
  private readonly closed = new AbortController()
  private readonly signal: AbortSignal

  constructor(
    private readonly client: SftpClient,
    signal: AbortSignal | undefined,
  ) {
    this.signal = AbortSignal.any([this.closed.signal, ...(signal ? [signal] : [])])
    setMaxListeners(0, this.signal)
  }

  /** A link that the user named is followed, once, so that a new target in mid-run changes nothing. */
  async findRoot(path: string): Promise<void> {
    const real = await this.ask('look at', path, (session) => session.realpath(path))
    const attributes = await this.ask('look at', path, (session) => session.stat(real))
    const type = typeOf(attributes)
    if (type !== 'dir' && type !== 'file') throw new Error('it is neither a folder nor a file')
    this.root = itemOf(posix.basename(path), real, attributes)!
    this.rootPaths = [...new Set([path, real])].filter(posix.isAbsolute)
  }

  async list({ address }: Item): Promise<Listed[]> {
    const entries = await this.ask('list', address, async (session) => {
      const found = await session.readdir(address)
      // A folder that may be read but not entered lists as empty, without even its dots.
      if (found.length === 0) await session.lstat(`${address}/.`).catch(unlessAbsent)
      return found
    })

    const others = entries.filter(({ name }) => name !== '.' && name !== '..')
    const listed = (await mapLimit(others, LOOKUPS_AT_ONCE, (entry) => this.examine(address, entry))).flat()
    if (nameToBytes(address).length > LONGEST_SAFE_PATH)
      listed.push({ name: '', error: 'its path is so long that the server may hide some of its entries' })
    return listed
  }

  async stat(item: Item): Promise<Item> {
    const now = await this.lookUp(item.name, item.address)
    if (!now) throw new Error('it became a socket during the backup')
    const isSameOwner = now.uid === item.uid && now.gid === item.gid
    return isSameOwner ? { ...now, user: item.user, group: item.group } : now
  }

  read(file: Item, reading: Reading): AsyncIterable<Uint8Array> {
    return readFile(this.client, file, reading, this.signal)
  }

  /** OpenSSH ends a listing that fails halfway as it does a whole one. */
  async whyUnlisted(folder: Item, name: string, listed: readonly Listed[]): Promise<string | undefined> {
    const address = posix.join(folder.address, name)
    try {
      const attributes = await this.ask('look at', address, (session) => session.lstat(address))
      // Some servers find a renamed entry under its old spelling too.
      const isRespelled = listed.some((other) => folded(other.name) === folded(name))
      if (isRespelled || typeOf(attributes) === 'socket') return undefined
      return "the server has it, but leaves it out of its folder's listing"
    } catch (error) {
      if (error instanceof LarderError) throw error
      return error instanceof MissingError ? undefined : reasonOf(error)
    }
  }

  close(): void {
    this.closed.abort()
    this.client.close()
  }

  private async examine(folder: string, entry: SftpEntry): Promise<Listed[]> {
    const { name, attributes } = entry
    if (!isValidName(name)) return [{ name: '', error: `the server lists an entry with the impossible name "${name}"` }]

    const address = posix.join(folder, name)
    try {
      // Some servers list names alone.
      const isDescribed = typeOf(attributes) !== undefined
      const item = await (isDescribed ? this.withTarget(itemOf(name, address, attributes)) : this.lookUp(name, address))
      return item ? [{ ...item, ...ownerOf(entry) }] : []
    } catch (error) {
      if (error instanceof LarderError) throw error
      return [{ name, error: reasonOf(error) }]
    }
  }

  private async lookUp(name: string, address: string): Promise<Item | undefined> {
    const attributes = await this.ask('look at', address, (session) => session.lstat(address))
    return this.withTarget(itemOf(name, address, attributes))
  }

  private async withTarget(item: Item | undefined): Promise<Item | undefined> {
    if (item?.type !== 'symlink') return item
    const target = await this.ask('read the link', item.address, (session) => session.readlink(item.address))
    return { ...item, target }
  }

  private async ask<T>(verb: string, path: string, attempt: (session: SftpSession) => Promise<T>): Promise<T> {
    try {
      return await this.client.run(`${verb} ${path}`, this.signal, attempt)
    } catch (error) {
      throw hasStatus(error, 'absent') ? new MissingError(error.message) : error
    }
  }
}

function folded(name: string): string {
  return name.normalize().toUpperCase()
}

/** A server in front of a bucket knows no ".". */
function unlessAbsent(error: unknown): void {
  if (!hasStatus(error, 'absent')) throw error
}
