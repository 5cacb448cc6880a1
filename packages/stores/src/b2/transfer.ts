import { webcrypto } from 'node:crypto'
import { type ByteRange, LarderError, parseLockRecordKey } from '@larder/core'
import { type HttpReply, TransientError } from '@larder/net'
import type { AdapterContext } from '../remote/adapter.ts'
import type { Account } from './account.ts'
import type { Bucket } from './bucket.ts'
import { errorOf, isStaleToken, jsonOf, unexpected } from './replies.ts'

interface UploadTarget {
  url: string
  token: string
}

/** Backblaze advises five upload URLs before giving up. */
const UPLOAD_URL_TRIES = 5

/** B2 reads a bare `+` as a space. Slashes stay as they are. */
function encodeName(name: string): string {
  const pieces = name.split('/')
  if (
    Buffer.byteLength(name) > 1024 ||
    pieces.some((piece) => Buffer.byteLength(piece) > 250 || /[\p{Cc}\p{Cs}]/u.test(piece))
  ) {
    throw new LarderError(
      'USAGE',
      'A name in B2 has at most 1,024 bytes, 250 between slashes, and no control character.',
    )
  }
  return pieces.map(encodeURIComponent).join('/')
}

/** Web Crypto hashes off the main thread. */
async function sha1Of(bytes: Uint8Array): Promise<string> {
  const input = bytes.buffer instanceof ArrayBuffer ? (bytes as Uint8Array<ArrayBuffer>) : new Uint8Array(bytes)
  return Buffer.from(await webcrypto.subtle.digest('SHA-1', input)).toString('hex')
}

/** Uploads and downloads. */
export class Transfers {
  /** Each serves one upload at a time, and comes back only after a success. */
  private readonly idle: UploadTarget[] = []
  /** The ids of the records of locks that were read, by key. */
  readonly recordIds = new Map<string, string>()
  private readonly mismatched = new Set<string>()

  constructor(
    private readonly context: AdapterContext,
    private readonly account: Account,
    private readonly bucket: Bucket,
  ) {}

  /** Resolves with the id of the new version. */
  async upload(key: string, body: Uint8Array, signal: AbortSignal): Promise<string | undefined> {
    const purpose = { what: `write ${key}`, needs: 'writeFiles' }
    const name = encodeName(this.context.prefix + key)
    const sha1 = await sha1Of(body)
    for (let tries = 1; ; tries++) {
      const target = this.idle.pop() ?? (await this.newTarget(key, signal))
      const headers = {
        authorization: target.token,
        'content-type': 'application/octet-stream',
        'x-bz-file-name': name,
        'x-bz-content-sha1': sha1,
      }
      const reply = await this.context.http.send({ method: 'POST', url: target.url, headers, body, signal })
      if (reply.status === 200) {
        const { contentLength, fileId } = jsonOf<{ contentLength?: number; fileId?: string }>(reply)
        if (contentLength !== body.length) throw unexpected(`does not confirm that ${key} was stored`)
        this.mismatched.delete(key)
        this.idle.push(target)
        return fileId
      }
      const fault = this.account.fault(reply)
      if ((isStaleToken(fault) || fault.code === 'auth_token_limit') && tries < UPLOAD_URL_TRIES) {
        // The others are about as old, and to learn that each has expired would cost a whole upload.
        this.idle.length = 0
        continue
      }
      if (fault.status === 400 && /sha-?1|checksum/i.test(fault.text)) {
        if (!this.mismatched.has(key)) {
          this.mismatched.add(key)
          throw new TransientError(fault.text)
        }
        this.mismatched.delete(key)
      }
      throw errorOf(fault, purpose)
    }
  }

  /** The newest version, unless `fileId` names another. */
  async download(
    key: string,
    range: ByteRange | undefined,
    signal: AbortSignal,
    fileId?: string,
  ): Promise<Uint8Array | undefined> {
    const path = fileId
      ? `/b2api/v4/b2_download_file_by_id?fileId=${encodeURIComponent(fileId)}`
      : `/file/${this.context.bucket}/${encodeName(this.context.prefix + key)}`
    // For no bytes at all, one is asked for: that still tells whether the object is there.
    const headers = range && { range: `bytes=${range.offset}-${range.offset + Math.max(1, range.length) - 1}` }
    const reply = await this.account.send(
      ({ downloadUrl }) => ({ method: 'GET', url: downloadUrl + path, headers, into: range?.into }),
      signal,
    )
    const readId = reply.headers['x-bz-file-id']
    if (!fileId && typeof readId === 'string' && parseLockRecordKey(key)) this.recordIds.set(key, readId)

    const isPart = reply.status === 206 || (reply.status === 200 && reply.headers['content-range'] !== undefined)
    if (isPart && range) return checkedPart(reply, range)
    if (reply.status === 200) {
      if (range?.offset) throw unexpected(`is all of ${key}, not the range that was asked for`)
      // With no stated length, only the hash tells a whole reply from one that was cut short.
      if (!reply.headers['content-length'] && reply.headers['x-bz-content-sha1'] !== (await sha1Of(reply.body))) {
        throw new TransientError("B2's reply was incomplete")
      }
      return reply.body.subarray(0, range?.length)
    }

    const fault = this.account.fault(reply)
    if (fault.status === 404 && fault.code === 'not_found') return undefined
    if (fault.status === 416 && range) return new Uint8Array(0)
    throw errorOf(fault, { what: `read ${key}`, needs: 'readFiles' })
  }

  private async newTarget(key: string, signal: AbortSignal): Promise<UploadTarget> {
    const { account } = this
    const purpose = { what: `write ${key}`, needs: 'writeFiles' }
    const reply = await account.call<Record<string, unknown>>(
      'b2_get_upload_url',
      { bucketId: this.bucket.id },
      purpose,
      signal,
    )
    return { url: account.address(reply.uploadUrl), token: account.token(reply.authorizationToken) }
  }
}

function checkedPart({ headers, body }: HttpReply, { offset, length }: ByteRange): Uint8Array {
  const [, first, size] = /^bytes (\d+)-\d+\/(\d+)$/.exec(headers['content-range'] ?? '') ?? []
  if (Number(first) !== offset) throw unexpected('is not the range that was asked for')
  if (body.length < Math.min(length, Number(size) - offset)) throw new TransientError("B2's reply was incomplete")
  return body.subarray(0, length)
}
