import type { ByteRange } from '@larder/core'
import type { HttpReply } from '@larder/net'
import { garbled } from './errors.ts'

/** The bytes that were asked for, once the reply has shown that it holds all that there are of them. */
export function contentOf({ status, headers, body }: HttpReply, range: ByteRange | undefined): Uint8Array {
  const stated = headers['content-range']
  if (status === 200 && stated === undefined) {
    const isWhole = headers['transfer-encoding'] !== undefined || Number(headers['content-length']) === body.length
    if (!isWhole) throw garbled('the reply may have been cut short')
    // A server may ignore a range and send everything.
    return range ? body.subarray(range.offset, range.offset + range.length) : body
  }
  const [first, last, size] =
    /^bytes (\d+)-(-?\d+)\/(\d+|\*)$/
      .exec(stated ?? '')
      ?.slice(1)
      .map(Number) ?? []
  const { offset = 0, length = Number.POSITIVE_INFINITY } = range ?? {}
  const end = Math.min(offset + length, Number.isNaN(size) ? Number.POSITIVE_INFINITY : size!)
  if (first === offset && last === end - 1 && body.length === end - offset) return body
  throw garbled('the reply held other bytes than were asked for')
}
