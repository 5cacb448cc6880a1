/** Reads a file in segments, several at once. Each opens the file anew, so any connection can serve any of them. */
import { later, MiB } from '@larder/core'
import { TransientError } from '@larder/net'
import type { SftpAttributes, SftpClient, SftpSession } from '@larder/net/sftp'
import { type Item, isSameVersion, type Reading, SpoiltError } from '../remote/remote.ts'
import { itemOf, typeOf } from './items.ts'

const SEGMENT = 2 * MiB
const SEGMENTS_AT_ONCE = 4

interface Job {
  client: SftpClient
  file: Item
  takesAnyVersion: boolean
  signal: AbortSignal
}

/** The listed size only says how far to ask ahead. The file ends where the server says so. */
export async function* readFile(
  client: SftpClient,
  file: Item,
  { offset, takesAnyVersion }: Reading,
  signal: AbortSignal,
): AsyncGenerator<Uint8Array> {
  const ended = new AbortController()
  const stop = (): void => ended.abort(signal.reason)
  const job = { client, file, takesAnyVersion, signal: ended.signal }
  const { size = 0 } = file
  const ahead: { length: number; bytes: Promise<Uint8Array> }[] = []
  let next = offset

  signal.addEventListener('abort', stop)
  if (signal.aborted) stop()
  try {
    for (;;) {
      while (ahead.length === 0 || (ahead.length < SEGMENTS_AT_ONCE && next <= size)) {
        // One byte more than the file shows its end.
        const length = next <= size ? Math.min(SEGMENT, size + 1 - next) : SEGMENT
        ahead.push({ length, bytes: later(readSegment(job, next, length)) })
        next += length
      }
      const segment = ahead.shift()!
      const bytes = await segment.bytes
      yield bytes
      if (bytes.length < segment.length) return
    }
  } finally {
    signal.removeEventListener('abort', stop)
    if (ahead.length > 0) ended.abort()
  }
}

/** What has arrived when a connection breaks is kept. */
async function readSegment(job: Job, offset: number, length: number): Promise<Uint8Array> {
  const { client, file, signal } = job
  const bytes = Buffer.allocUnsafe(length)
  let filled = 0

  const attempt = async (session: SftpSession): Promise<void> => {
    const from = filled
    // To open a fifo that has taken the file's place would hang the server.
    check(job, await session.lstat(file.address))
    const handle = await session.open(file.address)
    try {
      const opened = later(session.fstat(handle))
      const onProgress = (count: number): void => {
        filled = from + count
      }
      onProgress(await session.read(handle, offset + from, bytes.subarray(from), signal, onProgress))
      // Not every server can look at an open file. The caller looks at the name again in any case.
      const attributes = await opened.catch(() => undefined)
      if (attributes) check(job, attributes)
    } catch (error) {
      const hasMoved = error instanceof TransientError && filled > from
      throw hasMoved ? new TransientError(error.message, { madeProgress: true }) : error
    } finally {
      session.release(handle)
    }
  }

  await client.run(`read ${file.address}`, signal, attempt)
  return bytes.subarray(0, filled)
}

function check({ file, takesAnyVersion }: Job, attributes: SftpAttributes): void {
  const now = typeOf(attributes) === 'file' ? itemOf(file.name, file.address, attributes) : undefined
  if (!now || !(takesAnyVersion || isSameVersion(file, now))) throw new SpoiltError('it changed while it was read')
}
