import { hostname } from 'node:os'
import { Readable } from 'node:stream'
import { canonicalName, isValidName, LarderError, LIMITS } from '@larder/core'
import { reasonOf } from '@larder/os'
import type { Source, SourceEntry } from '../source.ts'

/** Bytes that can be had once. */
export interface Flow {
  start(): AsyncIterable<Uint8Array>
  /** Called when the backup is over, however it ended, and maybe while a read is waiting. */
  stop(): void | Promise<void>
}

/**
 * A snapshot of one file called `name`, which holds all that `input` gives. If `input` throws, or gives nothing and
 * `allowEmpty` is not set, there is no snapshot. It serves one backup.
 */
export function streamSource(name: string, input: AsyncIterable<Uint8Array>): Source {
  // An error that comes before the read is thrown by the read, and must not crash the process meanwhile.
  if (input instanceof Readable) input.on('error', () => {})
  return flowSource(name, {
    start: () => input,
    stop() {
      if (input instanceof Readable) input.destroy()
    },
  })
}

export function flowSource(given: string, flow: Flow): Source {
  const name = canonicalName(given)
  if (!isValidName(name)) {
    throw new LarderError(
      'USAGE',
      `A stream needs a file name such as db.sql: not "." or "..", with no "/", and of at most ${LIMITS.name} bytes.`,
    )
  }

  let used = false
  return {
    describe: async () => ({ type: 'stream', account: hostname(), paths: [name] }),
    async read({ now, allowEmpty = false }) {
      const file: SourceEntry = {
        name,
        type: 'file',
        mode: 0o600,
        mtime: BigInt(+now) * 1_000_000n,
        undated: true,
        named: 'itself',
        async open() {
          if (used)
            throw failure(`${name} is needed again, but a stream can be read only once`, 'Run the backup again.')
          used = true
          return whole(name, flow, allowEmpty)
        },
      }
      const root: SourceEntry = { name: '', type: 'dir', mtime: 0n, list: async () => [file] }
      return { root, readOnce: true, close: () => flow.stop() }
    },
  }
}

/** Part of a stream is worth nothing, so every error here is of the kind that fails the backup. */
async function* whole(name: string, flow: Flow, allowEmpty: boolean): AsyncIterable<Uint8Array> {
  let empty = true
  try {
    for await (const piece of flow.start()) {
      if (!(piece instanceof Uint8Array)) throw new TypeError('it gave something other than bytes')
      empty &&= piece.length === 0
      yield piece
    }
  } catch (error) {
    throw error instanceof LarderError ? error : failure(`${name} could not be read to its end: ${reasonOf(error)}`)
  }

  if (empty && !allowEmpty) {
    throw new LarderError(
      'EMPTY_SOURCE',
      `The input for ${name} is empty. No snapshot was made. Check what produces it, or pass --allow-empty.`,
    )
  }
}

export function failure(what: string, remedy?: string): LarderError {
  return new LarderError('SOURCE_FAILED', `${what}. No snapshot was made.${remedy ? ` ${remedy}` : ''}`)
}
