import { LarderError } from '@larder/core'
import type { Change } from './catalog.ts'
import type { Call, Client, Query } from './client.ts'
import { fatal, isRefusal, Refusal } from './errors.ts'
import { PERMISSION_FIELDS, type Permission } from './grants.ts'
import { type DriveFile, FILE_FIELDS, type Item, itemFromFile, Texts } from './item.ts'

export interface Search {
  q?: string
  /** The shared drive to look in. Without it, all that the user can see. */
  driveId?: string
  /** Leaves out what lies in shared drives. */
  ownOnly?: boolean
  folder?: Call['about']
}

interface About {
  user?: Record<string, string>
  exportFormats?: Record<string, unknown>
}

export interface User {
  permissionId: string
  emailAddress: string
  /** From each kind of Google document to the MIME types that Drive exports it as. */
  exportFormats: Record<string, unknown>
}

/** The last change to each item since some token, and the token to go on from. */
export interface Changes {
  changes: Change[]
  token: string
}

interface Page {
  nextPageToken?: string
  newStartPageToken?: string
  incompleteSearch?: boolean
  files?: DriveFile[]
  drives?: { id: string; name: string }[]
  permissions?: Permission[]
  changes?: { changeType?: string; removed?: boolean; fileId?: string; file?: DriveFile }[]
}

const PAGE = 1000
const MOST_RESTARTS = 2
/** For calls that a backup can do without. */
const FEW_ATTEMPTS = 4

/** A value in a query. */
export function quoted(text: string): string {
  return `'${text.replace(/['\\]/g, '\\$&')}'`
}

export function filePath(id: string): string {
  return `files/${encodeURIComponent(id)}`
}

/** Drive's calls for metadata. An answer is whole, or it is an error. */
export class Api {
  readonly texts = new Texts()

  constructor(readonly client: Client) {}

  async user(): Promise<User> {
    const what = 'ask Google Drive whose account this is'
    const url = this.client.url('about', { fields: 'user(permissionId,emailAddress),exportFormats' })
    const { user, exportFormats } = await this.client.json<About>({ what, url }).catch(fatal(what))
    if (!user?.permissionId) throw malformed('names no user')
    return {
      permissionId: user.permissionId,
      emailAddress: user.emailAddress ?? user.permissionId,
      exportFormats: exportFormats ?? {},
    }
  }

  /** `undefined` if Drive does not show it to this account. */
  async get(about: NonNullable<Call['about']>, mostAttempts?: number): Promise<Item | undefined> {
    const url = this.client.url(filePath(about.id), { fields: FILE_FIELDS, supportsAllDrives: true })
    try {
      return this.item(await this.client.json({ what: 'look up an item in Google Drive', url, about, mostAttempts }))
    } catch (error) {
      if (isRefusal(error, 404, 'insufficientFilePermissions', 'appNotAuthorizedToFile')) return undefined
      throw error
    }
  }

  /** As `get`, but also `undefined` if Drive fails on this item alone. An outage is waited out. */
  async getIfAble(about: NonNullable<Call['about']>): Promise<Item | undefined> {
    try {
      return await this.get(about, FEW_ATTEMPTS)
    } catch (error) {
      if (!(error instanceof Refusal)) throw error
    }

    await this.user()
    return this.get(about, FEW_ATTEMPTS).catch((error) => {
      if (!(error instanceof Refusal)) throw error
      return undefined
    })
  }

  /** Gives each item to `take`, perhaps twice. Resolves with the number of pages. */
  search({ q, driveId, ownOnly, folder }: Search, take: (item: Item) => void): Promise<number> {
    const query = {
      q,
      // By default Drive fits the corpus to the query. `user` would leave out a folder's unopened files.
      corpora: driveId ? 'drive' : undefined,
      driveId,
      supportsAllDrives: true,
      includeItemsFromAllDrives: !ownOnly,
      pageSize: PAGE,
      fields: `nextPageToken,incompleteSearch,files(${FILE_FIELDS})`,
    }

    return this.pages('files', query, { about: folder }, ({ incompleteSearch, files = [] }) => {
      if (incompleteSearch) throw malformed('says that the search was incomplete')
      for (const file of files) take(this.item(file))
    })
  }

  async find(search: Search): Promise<Item[]> {
    const found = new Map<string, Item>()
    await this.search(search, (item) => found.set(item.id, item)).catch(fatal('search Google Drive'))
    return [...found.values()]
  }

  async permissions(about: NonNullable<Call['about']>): Promise<Permission[]> {
    const found: Permission[] = []
    const query = { supportsAllDrives: true, pageSize: 100, fields: `nextPageToken,permissions(${PERMISSION_FIELDS})` }
    await this.pages(`${filePath(about.id)}/permissions`, query, { about, mostAttempts: FEW_ATTEMPTS }, (page) => {
      found.push(...(page.permissions ?? []))
    })
    return found
  }

  /** Hidden ones too. */
  async sharedDrives(): Promise<{ id: string; name: string }[]> {
    const found = new Map<string, { id: string; name: string }>()
    await this.pages('drives', { pageSize: 100, fields: 'nextPageToken,drives(id,name)' }, {}, (page) => {
      for (const drive of page.drives ?? []) found.set(drive.id, drive)
    }).catch(fatal('list the shared drives'))
    return [...found.values()]
  }

  /** Throws a `Refusal` if the feed fails, as `changes` does. */
  async startToken(driveId: string | undefined): Promise<string> {
    const what = "find the end of Google Drive's list of changes"
    const url = this.client.url('changes/startPageToken', { driveId, supportsAllDrives: true })
    const { startPageToken } = await this.client.json<{ startPageToken?: string }>({
      what,
      url,
      mostAttempts: FEW_ATTEMPTS,
    })
    if (!startPageToken) throw new Refusal(200, '', 'the answer has no change token')
    return startPageToken
  }

  /** `undefined` if the token is refused. */
  async changes(token: string, driveId: string | undefined): Promise<Changes | undefined> {
    const what = "read Google Drive's list of changes"
    const query = {
      driveId,
      supportsAllDrives: true,
      includeItemsFromAllDrives: driveId !== undefined,
      includeRemoved: true,
      pageSize: PAGE,
      fields: `nextPageToken,newStartPageToken,changes(changeType,removed,fileId,file(${FILE_FIELDS}))`,
    }

    const latest = new Map<string, Change>()
    for (let pageToken = token; ; ) {
      const url = this.client.url('changes', { ...query, pageToken })
      const page = await this.client.json<Page>({ what, url, mostAttempts: FEW_ATTEMPTS }).catch((error) => {
        if (!isRefusal(error, 400, 404, 410)) throw error
      })
      if (!page) return undefined
      for (const { changeType, removed, fileId: id, file } of page.changes ?? []) {
        if (changeType === 'drive' || !id) continue
        if (!removed && !isItem(file)) throw new Refusal(200, '', 'a change lacks the id, name or type of its item')
        latest.set(id, { id, item: removed ? undefined : this.item(file) })
      }
      if (!page.nextPageToken && page.newStartPageToken)
        return { changes: [...latest.values()], token: page.newStartPageToken }
      if (!page.nextPageToken || page.nextPageToken === pageToken)
        throw new Refusal(200, '', 'the answer does not say where to go on')
      pageToken = page.nextPageToken
    }
  }

  private async pages(
    path: string,
    query: Query,
    call: Pick<Call, 'about' | 'mostAttempts'>,
    take: (page: Page) => void,
  ): Promise<number> {
    let pageToken: string | undefined
    let restarts = 0

    for (let count = 1; ; count++) {
      const url = this.client.url(path, { ...query, pageToken })
      const page = await this.client
        .json<Page>({ what: `list ${path} in Google Drive`, url, ...call })
        .catch((error) => {
          // Page tokens expire.
          if (!pageToken || !isRefusal(error, 400, 410) || restarts === MOST_RESTARTS) throw error
          restarts++
        })

      if (page) take(page)
      if (page && !page.nextPageToken) return count
      if (page && page.nextPageToken === pageToken) throw malformed('does not say where to go on')
      pageToken = page?.nextPageToken
    }
  }

  private item(file: DriveFile | undefined): Item {
    if (!isItem(file)) throw malformed('lacks the id, name or type of an item')
    return itemFromFile(file, this.texts)
  }
}

function isItem(file: DriveFile | undefined): file is DriveFile {
  return [file?.id, file?.name, file?.mimeType].every((field) => typeof field === 'string')
}

function malformed(how: string): LarderError {
  return new LarderError('SOURCE_FAILED', `An answer from Google Drive ${how}, so no snapshot was made. Run it again.`)
}
