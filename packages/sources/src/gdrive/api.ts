import { LarderError } from '@larder/core'
import type { Change } from './catalog.ts'
import type { Call, Client, Query } from './client.ts'
import { fatal, isRefusal } from './errors.ts'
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

interface Page {
  nextPageToken?: string
  newStartPageToken?: string
  incompleteSearch?: boolean
  files?: DriveFile[]
  drives?: { id: string; name: string }[]
  changes?: { changeType?: string; removed?: boolean; fileId?: string; file?: DriveFile }[]
}

const PAGE = 1000
const MOST_RESTARTS = 2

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
  async get(about: NonNullable<Call['about']>): Promise<Item | undefined> {
    const url = this.client.url(filePath(about.id), { fields: FILE_FIELDS, supportsAllDrives: true })
    try {
      return this.item(await this.client.json({ what: 'look up an item in Google Drive', url, about }))
    } catch (error) {
      if (isRefusal(error, 404, 'insufficientFilePermissions', 'appNotAuthorizedToFile')) return undefined
      throw error
    }
  }

  /** Gives each item to `take`, perhaps twice. Resolves with the number of pages. */
  search({ q, driveId, ownOnly, folder }: Search, take: (item: Item) => void): Promise<number> {
    const query = {
      q,
      corpora: driveId ? 'drive' : 'user',
      driveId,
      supportsAllDrives: true,
      includeItemsFromAllDrives: !ownOnly,
      pageSize: PAGE,
      fields: `nextPageToken,incompleteSearch,files(${FILE_FIELDS})`,
    }

    return this.pages('files', query, folder, ({ incompleteSearch, files = [] }) => {
      if (incompleteSearch) throw malformed('says that the search was incomplete')
      for (const file of files) take(this.item(file))
    })
  }

  async find(search: Search): Promise<Item[]> {
    const found = new Map<string, Item>()
    await this.search(search, (item) => found.set(item.id, item)).catch(fatal('search Google Drive'))
    return [...found.values()]
  }

  async sharedDrives(): Promise<{ id: string; name: string }[]> {
    const found = new Map<string, { id: string; name: string }>()
    await this.pages('drives', { pageSize: 100, fields: 'nextPageToken,drives(id,name)' }, undefined, (page) => {
      for (const drive of page.drives ?? []) found.set(drive.id, drive)
    }).catch(fatal('list the shared drives'))
    return [...found.values()]
  }

  async startToken(driveId: string | undefined): Promise<string> {
    const what = "find the end of Google Drive's list of changes"
    const url = this.client.url('changes/startPageToken', { driveId, supportsAllDrives: true })
    const { startPageToken } = await this.client.json<{ startPageToken?: string }>({ what, url }).catch(fatal(what))
    if (!startPageToken) throw malformed('has no change token')
    return startPageToken
  }

  /** The last change to each item since `token`, and the token to go on from. `undefined` if the token is refused. */
  async changes(token: string, driveId: string | undefined): Promise<{ changes: Change[]; token: string } | undefined> {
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
      const page = await this.client
        .json<Page>({ what, url: this.client.url('changes', { ...query, pageToken }) })
        .catch((error) => (isRefusal(error, 400, 404, 410) ? undefined : fatal(what)(error)))
      if (!page) return undefined
      for (const { changeType, removed, fileId: id, file } of page.changes ?? []) {
        if (changeType !== 'drive' && id) latest.set(id, { id, item: removed ? undefined : this.item(file) })
      }
      if (!page.nextPageToken && page.newStartPageToken)
        return { changes: [...latest.values()], token: page.newStartPageToken }
      if (!page.nextPageToken || page.nextPageToken === pageToken) throw malformed('does not say where to go on')
      pageToken = page.nextPageToken
    }
  }

  private async pages(path: string, query: Query, about: Call['about'], take: (page: Page) => void): Promise<number> {
    let pageToken: string | undefined
    let restarts = 0

    for (let count = 1; ; count++) {
      const url = this.client.url(path, { ...query, pageToken })
      const page = await this.client.json<Page>({ what: `list ${path} in Google Drive`, url, about }).catch((error) => {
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
    if (![file?.id, file?.name, file?.mimeType].every((field) => typeof field === 'string'))
      throw malformed('lacks the id, name or type of an item')
    return itemFromFile(file!, this.texts)
  }
}

function malformed(how: string): LarderError {
  return new LarderError('SOURCE_FAILED', `An answer from Google Drive ${how}, so no snapshot was made. Run it again.`)
}
