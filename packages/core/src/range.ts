/** What an HTTP reply to a read holds, for every reader of an S3 bucket. */
import type { ByteRange } from './store.ts'

export interface ContentReply {
  /** 200 or 206. Some servers answer a range with 200. */
  status: number
  contentRange: string | undefined
  body: Uint8Array
  /** A browser shows a page `Content-Range` only if the bucket's CORS rule exposes it. */
  mayHideHeaders?: boolean
}

/** The bytes that were asked for, or `undefined` if the reply holds other bytes, or not all that there are of them. */
export function contentOf(reply: ContentReply, range: ByteRange | undefined): Uint8Array | undefined {
  const { status, contentRange, body, mayHideHeaders } = reply
  const { offset = 0, length = Number.POSITIVE_INFINITY } = range ?? {}
  if (contentRange !== undefined) return isPart(contentRange, body, offset, length) ? body : undefined

  // With no header to go by, what is no longer than the range is the range. All that is read is verified afterwards.
  if (mayHideHeaders && body.length <= length) return body

  // A server may ignore a range and send everything.
  return status === 200 ? body.subarray(offset, offset + length) : undefined
}

function isPart(contentRange: string, body: Uint8Array, offset: number, length: number): boolean {
  const match = /^bytes (\d+)-(-?\d+)\/(\d+|\*)$/.exec(contentRange)
  if (!match) return false

  const [, first, last, size] = match
  const end = size === '*' ? offset + length : Math.min(offset + length, Number(size))
  return Number(first) === offset && Number(last) === end - 1 && body.length === end - offset
}
