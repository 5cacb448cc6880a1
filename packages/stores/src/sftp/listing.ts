/**
 * Listing one folder, by the rules of `local-listing.ts`. OpenSSH reports no trouble while it lists: it leaves out an
 * entry that it cannot look at, and stops at a read error as if that were the end. So its word is checked where it can be.
 */
import { isHousekeeping, later, PARITY_FOLDER } from '@larder/core'
import { hasStatus, type SftpAttributes, SftpError, type SftpSession } from '@larder/net/sftp'
import { BrokenLink, isOurFolder, isOurs, type Listing } from '../local-listing.ts'
import { ifAbsent, ifRefused, type Root, typeOf, Untrustworthy } from './root.ts'

/** What a prune must not overlook, since it would then delete what these need. */
const KEEPS_DATA = /^(snapshot|checkpoint|claim|lease|retire|keys)\/$/

export async function listFolder(session: SftpSession, root: Root, folder: string, prefix: string): Promise<Listing> {
  // A folder that is asked for by name matters to the caller, whoever made it.
  const isAskedFor = prefix.startsWith(folder)
  const isUnwantedParity = folder.startsWith(PARITY_FOLDER) && !prefix.startsWith(PARITY_FOLDER)
  try {
    return await new FolderLister(session, root, folder).list(prefix)
  } catch (error) {
    const isOfFolder = error instanceof SftpError || error instanceof BrokenLink || error instanceof Untrustworthy
    if (!isOfFolder || isAskedFor || (isOurFolder(folder) && !isUnwantedParity)) throw error
    return { objects: [], folders: [] }
  }
}

class FolderLister {
  constructor(
    private readonly session: SftpSession,
    private readonly root: Root,
    private readonly folder: string,
  ) {}

  async list(prefix: string): Promise<Listing> {
    const { folder } = this
    const isWanted = (name: string): boolean => !isHousekeeping(name) && (folder + name).startsWith(prefix)
    const [entries, expected] = await Promise.all([this.entries(prefix.startsWith(folder)), this.namesInParity()])
    for (const name of expected) if (!entries.has(name)) entries.set(name, {})

    const listing: Listing = { objects: [], folders: [] }
    const add = (key: string, found: SftpAttributes | undefined): void => {
      const type = found && typeOf(found)
      if (type === 'folder') listing.folders.push(`${key}/`)
      if (type !== 'file' && !(type === 'link' && isOurs(key))) return
      listing.objects.push({ key, size: found!.size!, modified: new Date(found!.mtime! * 1000) })
    }

    const lookups: Promise<void>[] = []
    for (const [name, entry] of entries) {
      if (!isWanted(name)) continue
      const key = folder + name
      if (isComplete(entry) && typeOf(entry) !== 'link') add(key, entry)
      else lookups.push(this.lookUp(key).then((found) => add(key, found)))
    }
    await Promise.all(lookups)
    return listing
  }

  /** The checks leave together with the first request, so they cost no round trip. */
  private async entries(mayBeAbsent: boolean): Promise<Map<string, SftpAttributes>> {
    const { session, root, folder } = this
    const path = root.pathOf(folder)
    const reading = later(session.readdir(path).catch(ifAbsent))
    const entering = later(session.stat(`${path}/.`))
    const confirming = mayBeAbsent ? later(root.confirmAbsence(session, folder)) : undefined

    const entries = await reading
    await (entries ? confirming : (confirming ?? root.confirmAbsence(session, folder)))
    if (!entries) return new Map()
    await entering.catch((error) => {
      if (hasStatus(error, 'denied') || !(error instanceof SftpError)) throw error
    })

    const byName = new Map(entries.map(({ name, attributes }) => [name, attributes]))
    const hasDots = [byName.delete('.'), byName.delete('..')].includes(true)
    if (root.listsDots && !hasDots) throw new Untrustworthy("the server's listing is cut short. Check its disk")
    root.listsDots ||= hasDots
    for (const name of byName.keys()) if (name === '' || name.includes('/')) byName.delete(name)
    return byName
  }

  /** Parity is written after its object, so each of these is either listed, or asked for by name. */
  private async namesInParity(): Promise<string[]> {
    if (!KEEPS_DATA.test(this.folder)) return []
    const entries = await this.session.readdir(this.root.pathOf(PARITY_FOLDER + this.folder)).catch(ifRefused)
    return (entries ?? []).map(({ name }) => name).filter((name) => isOurs(this.folder + name))
  }

  /** If a link to one object leads nowhere, the link itself is listed, so that the object is unreadable. */
  private async lookUp(key: string): Promise<SftpAttributes | undefined> {
    const path = this.root.pathOf(key)
    const entry = await this.session.lstat(path).catch(isOurs(key) ? ifAbsent : ifRefused)
    if (!entry) return undefined

    let found = entry
    if (typeOf(entry) === 'link' && isOurs(key)) {
      const hidesObjects = isOurFolder(`${key}/`) && `${key}/` !== PARITY_FOLDER
      const behind = await this.session.stat(path).catch(hidesObjects ? ifAbsent : ifRefused)
      if (!behind && hidesObjects) throw new BrokenLink(key)
      found = behind ?? entry
    }
    if (!isComplete(found)) throw new Untrustworthy(`the server does not tell the type, size and time of ${key}`)
    return found
  }
}

function isComplete(entry: SftpAttributes): boolean {
  const { mode = 0, size, mtime } = entry
  return typeOf(entry) === 'folder' || (mode > 0o7777 && size !== undefined && mtime !== undefined)
}
