import { inspect } from 'node:util'
import { type ErrorCode, LarderError } from '@larder/engine'
import { Fatal } from './interruption.ts'
import type { Output } from './output/output.ts'

export const EXIT = {
  done: 0,
  failed: 1,
  usage: 2,
  incomplete: 3,
  damage: 4,
  noRepository: 10,
  wrongPassword: 12,
  interrupted: 130,
} as const

export type Status = (typeof EXIT)[keyof typeof EXIT]

/** Every other code is a plain failure. */
const STATUS_OF: Partial<Record<ErrorCode, Status>> = {
  USAGE: EXIT.usage,
  DAMAGED: EXIT.damage,
  NO_REPOSITORY: EXIT.noRepository,
  WRONG_PASSWORD: EXIT.wrongPassword,
  INTERRUPTED: EXIT.interrupted,
}

export function usageError(message: string): LarderError {
  return new LarderError('USAGE', message)
}

export function statusOf(error: unknown): Status {
  return error instanceof LarderError ? (STATUS_OF[error.code] ?? EXIT.failed) : EXIT.failed
}

/** Why `signal` fired. Whatever else is thrown from then on only follows from that. */
export function reasonForStop({ reason }: AbortSignal): unknown {
  return reason instanceof Fatal ? reason.cause : new LarderError('INTERRUPTED', 'Interrupted.')
}

/** An expected failure gets its sentence, and a surprise its stack trace. */
export function reportFailure(thrown: unknown, out: Output, signal?: AbortSignal): Status {
  const error = signal?.aborted ? reasonForStop(signal) : thrown
  if (error instanceof LarderError) {
    out.error(error.message)
    if (error.cause) out.debug(`Caused by ${error.cause}`)
    return statusOf(error)
  }
  out.error('Something unexpected went wrong. Please report it, with these lines:')
  // Not the error's other fields: a library may have hung a request, credentials and all, on it.
  const trace = error instanceof Error ? (error.stack ?? error.message) : inspect(error, { depth: 0 })
  for (const line of trace.split('\n')) out.notice(line)
  return EXIT.failed
}
