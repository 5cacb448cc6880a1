import type { AdapterContext, ListPage } from '../remote/adapter.ts'
import type { Account } from './account.ts'
import type { Bucket } from './bucket.ts'
import { errorOf, isCap, unexpected } from './replies.ts'

/** One version of a name: data, or a marker that hides the name. */
export interface Version {
  fileId: string
  fileName: string
  action: string
  contentLength: number
  contentSha1: string | null
  uploadTimestamp: number
}

export interface Cursor {
  startFileName?: string
  startFileId?: string
}

interface Page {
  files: Version[]
  next?: Cursor
}

const PAGE_SIZE = 10_000
const ALREADY_GONE = ['file_not_present', 'no_such_file', 'already_hidden']

export const isData = ({ action }: Version): boolean => action === 'upload' || action === 'copy'

/** Listing and removal. A removal resolves with the reason if B2 refused it. */
export class Files {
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

  /** By name, and newest first within a name. */
  async versions(prefix: string, cursor: Cursor, signal: AbortSignal): Promise<Page> {
    const page = await this.page('b2_list_file_versions', prefix, cursor, signal)
    if (JSON.stringify(page.next) === JSON.stringify(cursor)) throw unexpected('to a listing does not move on')
    return page
  }

  async remove(key: string, signal: AbortSignal): Promise<string | undefined> {
    const fileName = this.context.prefix + key
    if (!this.bucket.may('deleteFiles')) {
      if (!this.bucket.may('writeFiles')) return 'the application key has neither deleteFiles nor writeFiles'
      return this.attempt('b2_hide_file', { bucketId: this.bucket.id, fileName }, 'writeFiles', signal)
    }
    const found: Version[] = []
    for (let cursor: Cursor | undefined = {}; cursor; ) {
      const { files, next }: Page = await this.versions(key, cursor, signal)
      // A prefix also matches longer names, which all sort after this one.
      found.push(...files.filter((version) => version.fileName === fileName))
      cursor = next?.startFileName === fileName ? next : undefined
    }
    for (const version of inDeletionOrder(found)) {
      const refusal = await this.deleteVersion(version, signal)
      if (refusal) return refusal
    }
    return undefined
  }

  deleteVersion({ fileName, fileId }: Version, signal: AbortSignal): Promise<string | undefined> {
    return this.attempt('b2_delete_file_version', { fileName, fileId }, 'deleteFiles', signal)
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
    // How B2 refuses to delete a locked version is not documented, so each of these counts as a refusal.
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

/** From newest first to oldest first and markers last, so that stopping halfway never brings an old version back. */
export function inDeletionOrder(versions: readonly Version[]): Version[] {
  const oldestFirst = [...versions].reverse()
  return [...oldestFirst.filter(isData), ...oldestFirst.filter((version) => !isData(version))]
}
