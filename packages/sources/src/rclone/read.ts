import { collect, LarderError, messageOf } from '@larder/core'
import { TransientError } from '@larder/net'
import { type Item, type Reading, SpoiltError } from '../remote/remote.ts'
import { hasherFor } from './hashes.ts'
import type { Helper } from './helper.ts'

/** Checks a whole file against the remote's hash, if it has one. */
export async function* readFile(helper: Helper, file: Item, reading: Reading): AsyncGenerator<Uint8Array> {
  const [kind, sum] = file.hash?.split(':') ?? []
  const hasher = kind !== undefined && reading.offset === 0 ? hasherFor(kind) : undefined
  let length = reading.offset
  for await (const piece of download(helper, file, reading.offset)) {
    hasher?.update(piece)
    length += piece.length
    yield piece
  }

  if (!reading.takesAnyVersion && length !== (file.size ?? length))
    throw new SpoiltError(`the remote lists it with ${file.size} bytes, and gave ${length}`)
  if (!hasher) return
  if (hasher.digest('hex') !== sum) throw new SpoiltError(`what was read does not have the remote's ${kind} hash`)
  reading.onVerified()
}

/** Where the connection breaks, it goes on from there. The hash, or a look at the file afterwards, shows a new version. */
async function* download(helper: Helper, file: Item, from: number): AsyncGenerator<Uint8Array> {
  const canResume = file.size !== undefined && (file.hash !== undefined || Boolean(file.mtime))
  let offset = from
  let takesRanges = false

  for (let failures = 1; ; failures++) {
    const before = offset
    if (offset > 0 && !takesRanges) await checkRanges(helper, file)
    takesRanges ||= offset > 0
    try {
      for await (const piece of request(helper, file.address, offset)) {
        offset += piece.length
        yield piece
      }
      return
    } catch (error) {
      if (!(error instanceof TransientError)) throw error
      // An exported document, for one, need not come out the same twice.
      if (offset > 0 && (!canResume || offset >= file.size!)) throw new SpoiltError(error.message)
      if (offset > before || (await helper.outlast(error, failures))) failures = 0
    }
  }
}

/** From a server that ignores ranges, rclone passes a file's start off as its middle. For one last byte, that fails. */
async function checkRanges(helper: Helper, file: Item): Promise<void> {
  try {
    for (let failures = 1; ; failures++) {
      const outcome = await collect(request(helper, file.address, file.size! - 1)).catch((error: Error) => error)
      if (!(outcome instanceof Error)) return
      if (!(outcome instanceof TransientError)) throw outcome
      await helper.outlast(outcome, failures)
    }
  } catch (error) {
    if (error instanceof LarderError) throw error
    throw new SpoiltError(`the download broke off, and the remote cannot go on from there: ${messageOf(error)}`)
  }
}

/** If a file has no known length, or more bytes than it should, rclone ends a failed reply as it does a whole one. */
async function* request(helper: Helper, path: string, offset: number): AsyncGenerator<Uint8Array> {
  let log: ReturnType<Helper['listen']> | undefined
  try {
    const stream = await helper.ask(`read ${path}`, () => {
      log?.stop()
      log = helper.listen((object) => object === path)
      return helper.rclone.open(path, offset, helper.signal)
    })
    yield* stream.body
    const fault = (await log!.heard()).find(({ level }) => level === 'error')
    if (fault) throw new TransientError(`rclone says: ${fault.message}`)
  } finally {
    log?.stop()
  }
}
