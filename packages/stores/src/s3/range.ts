import type { ByteRange } from '@larder/core'
import { contentOf } from '@larder/core/range'
import type { HttpReply } from '@larder/net'
import { garbled } from './errors.ts'

/** The bytes that were asked for, once the reply has shown that it holds all that there are of them. */
export function checkedContent({ status, headers, body }: HttpReply, range: ByteRange | undefined): Uint8Array {
  const contentRange = headers['content-range']
  const isFramed = headers['transfer-encoding'] !== undefined || Number(headers['content-length']) === body.length
  if (contentRange === undefined && !isFramed) throw garbled('the reply may have been cut short')

  const content = contentOf({ status, contentRange, body }, range)
  if (!content) throw garbled('the reply held other bytes than were asked for')
  return content
}
