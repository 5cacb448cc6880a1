/** Reading the small files that flags name. */
import { constants, createReadStream, open } from 'node:fs'
import { Socket } from 'node:net'
import { addAbortSignal, type Readable } from 'node:stream'
import { promisify } from 'node:util'
import { decodeText, LarderError } from '@larder/engine'
import { formatBytes, reasonOf } from '../output/format.ts'
import { usageError } from '../output/status.ts'
import type { Io } from '../process/io.ts'
import { statDescriptor } from './descriptor.ts'
import { systemPath } from './names.ts'

export interface TextSource {
  /** Starts a sentence, as in "The password file /etc/pw". */
  what: string
  /** In bytes. */
  limit: number
}

/** A file or a pipe, in whichever encoding it was saved. `-` is stdin. */
export async function readTextFile(path: string, source: TextSource, io: Io): Promise<string> {
  return decodeText(await readFileBytes(path, source, io), source.what)
}

export function isStdin(path: string): boolean {
  return path === '-' || path === '/dev/stdin' || path === '/dev/fd/0'
}

export async function readFileBytes(path: string, source: TextSource, io: Io): Promise<Buffer> {
  try {
    return await readBounded(isStdin(path) ? io.stdin : await openStream(path), source, io.signal)
  } catch (error) {
    if (error instanceof LarderError) throw error
    throw usageError(`${source.what} cannot be read: ${reasonOf(error)}.`)
  }
}

export async function readBounded(stream: Readable, { what, limit }: TextSource, signal: AbortSignal): Promise<Buffer> {
  const chunks: Buffer[] = []
  let size = 0
  for await (const chunk of addAbortSignal(signal, stream)) {
    size += chunk.length
    if (size > limit) throw usageError(`${what} is over the limit of ${formatBytes(limit)}: is it the right one?`)
    chunks.push(chunk)
  }
  return Buffer.concat(chunks)
}

/** A pipe is polled. Opened or read as a file, it would block a thread that Ctrl-C cannot free. */
async function openStream(path: string): Promise<Readable> {
  const fd = await promisify(open)(systemPath(path), constants.O_RDONLY | constants.O_NONBLOCK)
  return statDescriptor(fd).isFIFO() ? new Socket({ fd, writable: false }) : createReadStream('', { fd })
}
