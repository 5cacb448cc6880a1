import { promisify } from 'node:util'
import { constants, crc32, deflateRaw, deflateRawSync } from 'node:zlib'
import { later, type ZipCodec } from '@larder/core'

const deflateOnThread = promisify(deflateRaw)
const OPEN_ENDED = { finishFlush: constants.Z_SYNC_FLUSH }
const EMPTY_LAST_BLOCK = Uint8Array.of(3, 0)
const THREAD_FROM = 64 * 1024
const AT_ONCE = 3

/** Pieces are deflated apart, several at once. Each ends on a byte boundary, so together they are one stream. */
export const NATIVE_CODEC: ZipCodec = {
  crc32,
  async *deflate(pieces) {
    const queue: (Uint8Array | Promise<Uint8Array>)[] = []
    for await (const piece of pieces) {
      const isSmall = piece.length < THREAD_FROM
      queue.push(isSmall ? deflateRawSync(piece, OPEN_ENDED) : later(deflateOnThread(piece, OPEN_ENDED)))
      if (queue.length === AT_ONCE) yield queue.shift()!
    }
    for (const packed of queue) yield packed
    yield EMPTY_LAST_BLOCK
  },
}
