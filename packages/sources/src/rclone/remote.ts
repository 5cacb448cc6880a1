import { posix } from 'node:path'
import { LarderError } from '@larder/core'
import { type RcloneAddress, RcloneError, type RcloneInfo, type RcloneItem, type RcloneLogEntry } from '@larder/net'
import type { RemoteSourceOptions } from '../remote/options.ts'
import { type Item, type Listed, MissingError, type Reading, type Remote } from '../remote/remote.ts'
import type { SourceContext, UnreadableEntry } from '../source.ts'
import { hashKindsAmong } from './hashes.ts'
import { Helper } from './helper.ts'
import { itemOf, twinsAmong, withDistinctNames } from './items.ts'
import { readFile } from './read.ts'

const SKIPPED_LINK = /^Can't follow symlink/
const LINK_REMEDY = 'it is a link, which rclone skips: set links, copy_links or skip_links for the remote'
/** What rclone could not give anyway: fifos, sockets and devices. */
const HOLDS_NO_DATA = /^Can't transfer non file/

export async function openRclone(
  address: RcloneAddress,
  options: RemoteSourceOptions,
  context: SourceContext,
): Promise<Remote> {
  const helper = new Helper(address, options, context)
  try {
    const info = await helper.insist(() => helper.call<RcloneInfo>('operations/fsinfo', {}))
    return new RcloneRemote(helper, info, address)
  } catch (error) {
    helper.close()
    if (!(error instanceof RcloneError)) throw error
    if (error.kind === 'is-file') throw new Error('it is a file, so name its folder')
    throw error.kind === 'not-found' ? new MissingError(error.message) : error
  }
}

class RcloneRemote implements Remote {
  readonly root: Item = { name: '', type: 'dir', address: '' }
  readonly rootPaths: string[]
  readonly concurrency: Remote['concurrency']
  /** None where rclone would have to read a file to hash it. */
  private readonly hashKinds: string[]
  private readonly hasFolderTimes: boolean
  private readonly query: object
  private listings = 0

  constructor(
    private readonly helper: Helper,
    { Features, Hashes }: RcloneInfo,
    { path }: RcloneAddress,
  ) {
    this.rootPaths = [posix.resolve('/', path)]
    this.concurrency = { files: helper.connections, folders: helper.connections }
    this.hashKinds = Features.SlowHash ? [] : hashKindsAmong(Hashes ?? [])
    this.hasFolderTimes = !Features.BucketBased
    this.query = {
      opt: { noMimeType: true, hashTypes: this.hashKinds },
      // Otherwise a bucket's listing costs a request for each object.
      _config: { UseServerModTime: true },
    }
  }

  async list({ address }: Item): Promise<Listed[]> {
    const { list, faults } = await this.helper.ask(`list ${address || 'the source'}`, () => this.listOnce(address))
    const items = list.map((entry) => this.itemOf(entry))
    const served = new Map<string, Item>()
    for (const twin of twinsAmong(items)) {
      try {
        served.set(twin.address, await this.stat(twin))
      } catch (error) {
        // Then all of that name are gaps, and the rest of the folder is saved.
        if (error instanceof LarderError) throw error
      }
    }
    return [...withDistinctNames(items, served), ...faults]
  }

  async stat({ name, address }: Item): Promise<Item> {
    const { query, helper } = this
    const { item } = await helper.ask(`look at ${address}`, () =>
      helper.call<{ item: RcloneItem | null }>('operations/stat', { ...query, remote: address }),
    )
    if (item) return { ...this.itemOf(item), name, address }
    const hint = address.includes('\ufffd') ? ', which may not be valid UTF-8' : ''
    throw new MissingError(`rclone lists it, but cannot find it by its name${hint}`)
  }

  read(file: Item, reading: Reading): AsyncIterable<Uint8Array> {
    return readFile(this.helper, file, reading)
  }

  close(): void {
    this.helper.close()
  }

  private itemOf(entry: RcloneItem): Item {
    const item = itemOf(entry, this.hashKinds)
    return item.type === 'dir' && !this.hasFolderTimes ? { ...item, mtime: undefined } : item
  }

  /** rclone answers "success, and empty" for a folder that it may not read. Only its count of errors and its log tell. */
  private async listOnce(folder: string): Promise<{ list: RcloneItem[]; faults: UnreadableEntry[] }> {
    const { helper } = this
    const group = `listing-${this.listings++}`
    const log = helper.listen((path) => path === folder || folderAbove(path) === folder)
    try {
      const request = { ...this.query, remote: folder, _group: group }
      const { list } = await helper.call<{ list: RcloneItem[] }>('operations/list', request)
      const { errors, lastError } = await helper.call<{ errors: number; lastError?: string }>('core/stats', { group })
      const faults = faultsIn(await log.heard(), folder, list)
      if (errors > 0 && !faults.some(({ name }) => name === ''))
        faults.push({ name: '', error: `rclone says: ${helper.rclone.safe(lastError ?? 'it failed')}` })
      return { list, faults }
    } finally {
      log.stop()
    }
  }
}

/** What was logged about the folder itself, or about an entry that the listing then lacks. */
function faultsIn(entries: readonly RcloneLogEntry[], folder: string, list: readonly RcloneItem[]): UnreadableEntry[] {
  const listed = new Set(entries.length > 0 ? list.map(({ Path }) => Path) : [])
  const faults = new Map<string, string>()
  for (const { level, message, object = '' } of entries) {
    const isOwn = object === folder
    if (isOwn ? level !== 'error' : listed.has(object) || HOLDS_NO_DATA.test(message)) continue
    const name = isOwn ? '' : object.slice(object.lastIndexOf('/') + 1)
    if (!faults.has(name)) faults.set(name, SKIPPED_LINK.test(message) ? LINK_REMEDY : `rclone says: ${message}`)
  }
  return [...faults].map(([name, error]) => ({ name, error }))
}

function folderAbove(path: string): string {
  return path.slice(0, Math.max(0, path.lastIndexOf('/')))
}
