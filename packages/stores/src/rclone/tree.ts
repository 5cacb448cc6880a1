import { randomUUID } from 'node:crypto'
import { CONFIG_KEY, LarderError } from '@larder/core'
import { type Rclone, RcloneError, type RcloneInfo, type RcloneItem } from '@larder/net'

export const folderOf = (path: string): string => path.slice(0, Math.max(0, path.lastIndexOf('/')))

/**
 * What a remote holds. rclone may say "not found" of what it failed to look up, and may leave out of a listing what it
 * failed to read. So only a faultless listing of the folder above shows that something is absent.
 */
export class Tree {
  /** Once the repository has been seen, a place without it is a missing disk or share, and not an empty store. */
  hasSeenRepository = false
  private info: RcloneInfo | undefined

  constructor(private readonly rclone: Rclone) {}

  async features(signal: AbortSignal): Promise<RcloneInfo['Features']> {
    this.info ??= await this.rclone.call<RcloneInfo>('operations/fsinfo', {}, signal)
    return this.info.Features
  }

  /** The files whose paths start with `prefix`. A path may come twice, where names need not be unique. */
  async files(prefix: string, signal: AbortSignal): Promise<RcloneItem[]> {
    const folder = folderOf(prefix)
    // A run may have made a second folder of the same name, and each would see only its own.
    if (folder !== '' && (await this.features(signal)).DuplicateFiles) {
      for (let inner = folder; inner !== ''; inner = folderOf(inner)) await this.find(inner, signal)
    }

    const recurse = prefix === '' || prefix.endsWith('/')
    const items = (await this.list(folder, recurse, signal)).filter(({ Path }) => Path.startsWith(prefix))
    let files = items.filter(({ IsDir }) => !IsDir)
    for (const { IsDir, Path } of recurse ? [] : items) {
      if (IsDir) files = files.concat(await this.files(`${Path}/`, signal))
    }
    return files
  }

  /** The file or folder as a listing shows it. `undefined` is certain. */
  async find(path: string, signal: AbortSignal): Promise<RcloneItem | undefined> {
    const siblings = await this.list(folderOf(path), false, signal)
    return siblings.find(({ Path }) => Path === path)
  }

  /** Throws if the repository was there and has gone. */
  async confirmPresence(signal: AbortSignal): Promise<void> {
    if (this.hasSeenRepository) await this.list('', false, signal)
  }

  private async list(
    folder: string,
    recurse: boolean,
    signal: AbortSignal,
    isSecondTry = false,
  ): Promise<RcloneItem[]> {
    let items: RcloneItem[] = []
    try {
      items = await this.listWithoutFault(folder, recurse, signal)
    } catch (error) {
      if (!(error instanceof RcloneError)) throw error
      if (await this.mayHoldAnything(folder, recurse, error, signal)) {
        if (isSecondTry) throw error
        // It may have been made between the two calls.
        return this.list(folder, recurse, signal, true)
      }
    }

    this.refuseTwinFolders(items)
    if (folder === '') this.refuseIfGone(items)
    return items
  }

  private async mayHoldAnything(
    folder: string,
    recurse: boolean,
    error: RcloneError,
    signal: AbortSignal,
  ): Promise<boolean> {
    if (folder !== '') return (await this.find(folder, signal))?.IsDir ?? false
    if (error.kind !== 'not-found') throw error
    // What was not found may be a folder within.
    return recurse && (await this.list('', false, signal)).length > 0
  }

  private async listWithoutFault(folder: string, recurse: boolean, signal: AbortSignal): Promise<RcloneItem[]> {
    const { rclone } = this
    const group = randomUUID()
    // Without these two, it asks S3 and its like about each object.
    const asked = { opt: { recurse, noMimeType: true }, _config: { UseServerModTime: true } }
    const listing = { remote: folder, _group: group, ...asked }
    const { list } = await rclone.call<{ list: RcloneItem[] }>('operations/list', listing, signal)
    const { starts } = rclone

    // A folder that it may not read, rclone lists as empty, and only counts the error.
    const { errors, lastError } = await rclone.call<{ errors: number; lastError?: string }>(
      'core/stats',
      { group },
      signal,
    )
    if (rclone.starts !== starts) throw new RcloneError('rclone ended in the midst of a listing')
    if (errors !== 0)
      throw new RcloneError(`the listing is incomplete (${rclone.safe(lastError ?? 'no reason given')})`)
    if (list.length === 0) await this.requireEntry(folder, signal)
    return list
  }

  /** OpenSSH lists nothing in a folder that it may read but not enter. Only a look at a name in it is refused. */
  private async requireEntry(folder: string, signal: AbortSignal): Promise<void> {
    if (!(await this.features(signal)).CanHaveEmptyDirectories) return
    const remote = folder === '' ? CONFIG_KEY : `${folder}/${CONFIG_KEY}`
    await this.rclone.call('operations/stat', { remote, opt: { filesOnly: true, noModTime: true } }, signal)
  }

  private refuseTwinFolders(items: readonly RcloneItem[]): void {
    const seen = new Set<string>()
    for (const { Path } of items.filter(({ IsDir }) => IsDir)) {
      if (seen.has(Path)) {
        throw new LarderError(
          'STORE_FAILED',
          `${this.rclone.address.shown} has two folders named ${Path}, so no listing of it can be trusted. ` +
            'While nothing else uses the repository, join them with `rclone dedupe --dedupe-mode skip REMOTE:PATH`.',
        )
      }
      seen.add(Path)
    }
  }

  private refuseIfGone(items: readonly RcloneItem[]): void {
    const isRepository = items.some(({ Path }) => Path === CONFIG_KEY)
    if (this.hasSeenRepository && !isRepository) {
      throw new LarderError(
        'STORE_FAILED',
        `The repository at ${this.rclone.address.shown} was there, and now is not. Check its disk or share, and run it again.`,
      )
    }
  }
}
