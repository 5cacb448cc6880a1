import { TransientError } from '@larder/net'
import type { AdapterContext, ListPage } from '../remote/adapter.ts'
import type { Account } from './account.ts'
import type { Bucket } from './bucket.ts'
import { errorOf, isCap, unexpected } from './replies.ts'
import { type History, historiesOf, isData, type Version } from './versions.ts'

interface Cursor {
  startFileName?: string
  startFileId?: string
}

interface Page {
  files: Version[]
  next?: Cursor
}

const PAGE_SIZE = 10_000
const ALREADY_GONE = ['file_not_present', 'no_such_file', 'already_hidden']

/** Listing and removal. A removal resolves with the reason if B2 refused it. */
export class Files {
  /** After a passing failure, a long listing goes on from where it stopped. */
  private readonly unfinished = new Map<string, { versions: Map<string, Version>; cursor: Cursor }>()

  constructor(
    private readonly context: AdapterContext,
    private readonly account: Account,
    private readonly bucket: Bucket,
  ) {}

  async list(prefix: string, startFileName: string | undefined, signal: AbortSignal): Promise<ListPage> {
    const { files, next } = await this.page('b2_list_file_names', prefix, { startFileName }, signal)
    const objects = files.filter(isData).map(({ fileName, contentLength, uploadTimestamp }) => ({
      key: fileName.slice(this.context.prefix.length),
      size: contentLength,
      modified: new Date(uploadTimestamp),
    }))
    return { objects, next: next?.startFileName }
  }

  /** Every version of every key that starts with `prefix`. */
  async histories(prefix: string, signal: AbortSignal): Promise<Map<string, History>> {
    const listing = this.unfinished.get(prefix) ?? { versions: new Map<string, Version>(), cursor: {} }
    this.unfinished.delete(prefix)

    try {
      for (;;) {
        const { files, next } = await this.versions(prefix, listing.cursor, signal)
        // By id, since a row that came twice would pass for a copy of itself.
        for (const version of files) listing.versions.set(version.fileId, version)
        if (!next) return historiesOf(listing.versions.values(), this.context.prefix)
        listing.cursor = next
      }
    } catch (error) {
      if (error instanceof TransientError) this.unfinished.set(prefix, listing)
      throw error
    }
  }

  async history(key: string, signal: AbortSignal): Promise<History> {
    const fileName = this.nameOf(key)
    const found: History = []
    for (let cursor: Cursor | undefined = {}; cursor; ) {
      const { files, next }: Page = await this.versions(key, cursor, signal)
      // A prefix also matches longer names, which all sort after this one.
      found.push(...files.filter((version) => version.fileName === fileName))
      cursor = next?.startFileName === fileName ? next : undefined
    }
    return found
  }

  nameOf(key: string): string {
    return this.context.prefix + key
  }

  hide(key: string, signal: AbortSignal): Promise<string | undefined> {
    const fields = { bucketId: this.bucket.id, fileName: this.nameOf(key) }
    return this.attempt('b2_hide_file', fields, 'writeFiles', signal)
  }

  erase({ fileName, fileId }: Pick<Version, 'fileName' | 'fileId'>, signal: AbortSignal): Promise<string | undefined> {
    return this.attempt('b2_delete_file_version', { fileName, fileId }, 'deleteFiles', signal)
  }

  /** By name, and newest first within a name. */
  async versions(prefix: string, cursor: Cursor, signal: AbortSignal): Promise<Page> {
    const page = await this.page('b2_list_file_versions', prefix, cursor, signal)
    if (JSON.stringify(page.next) === JSON.stringify(cursor)) throw unexpected('to a listing does not move on')
    return page
  }

  private async attempt(
    call: string,
    fields: { fileName: string; [field: string]: string },
    needs: string,
    signal: AbortSignal,
  ): Promise<string | undefined> {
    const reply = await this.account.post(call, fields, signal)
    if (reply.status === 200) return undefined
    const fault = this.account.fault(reply)
    if ([400, 404].includes(fault.status) && ALREADY_GONE.includes(fault.code)) return undefined
    // A locked version gives 401 in the tests of Backblaze's SDK. It is not documented, so each of these counts.
    if ([400, 401, 403].includes(fault.status) && !isCap(fault)) return fault.text
    throw errorOf(fault, { what: `delete ${fields.fileName}`, needs })
  }

  private async page(call: string, keyPrefix: string, cursor: Cursor, signal: AbortSignal): Promise<Page> {
    const prefix = this.context.prefix + keyPrefix
    const { files, nextFileName, nextFileId } = await this.account.call<{
      files?: Version[]
      nextFileName?: string | null
      nextFileId?: string | null
    }>(
      call,
      { bucketId: this.bucket.id, prefix, maxFileCount: PAGE_SIZE, ...cursor },
      { what: `list ${keyPrefix || 'the repository'}`, needs: 'listFiles' },
      signal,
    )
    // Only an explicit null ends a listing: a short page does not.
    if (!Array.isArray(files) || !(nextFileName || nextFileName === null))
      throw unexpected('to a listing is incomplete')
    return {
      files: files.filter((file) => file.fileName.startsWith(prefix) && (isData(file) || file.action === 'hide')),
      next: nextFileName === null ? undefined : { startFileName: nextFileName, startFileId: nextFileId ?? undefined },
    }
  }
}
