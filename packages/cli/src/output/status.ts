import { type ErrorCode, LarderError } from '@larder/engine'
import { Fatal } from '../process/interruption.ts'
import { describeSurprise, shortageBehind } from '../process/shortage.ts'
import type { Output } from './output.ts'

export const EXIT = {
  done: 0,
  failed: 1,
  usage: 2,
  incomplete: 3,
  damage: 4,
  unfinished: 5,
  noRepository: 10,
  wrongPassword: 12,
  interrupted: 130,
} as const

export type Status = (typeof EXIT)[keyof typeof EXIT]

/** Every other code is a plain failure. */
const STATUS_OF: Partial<Record<ErrorCode, Status>> = {
  USAGE: EXIT.usage,
  DAMAGED: EXIT.damage,
  UNFINISHED: EXIT.unfinished,
  NO_REPOSITORY: EXIT.noRepository,
  WRONG_PASSWORD: EXIT.wrongPassword,
  INTERRUPTED: EXIT.interrupted,
}

const BEST_TO_WORST: readonly Status[] = [
  EXIT.done,
  EXIT.incomplete,
  EXIT.unfinished,
  EXIT.failed,
  EXIT.usage,
  EXIT.noRepository,
  EXIT.wrongPassword,
  EXIT.damage,
  EXIT.interrupted,
]

export function worst(statuses: readonly Status[]): Status {
  return BEST_TO_WORST.findLast((status) => statuses.includes(status)) ?? EXIT.done
}

export function usageError(message: string): LarderError {
  return new LarderError('USAGE', message)
}

export function statusOf(error: unknown): Status {
  return error instanceof LarderError ? (STATUS_OF[error.code] ?? EXIT.failed) : EXIT.failed
}

/** Why `signal` fired. Whatever else is thrown from then on only follows from that. */
export function reasonForStop({ reason }: AbortSignal): Error {
  return reason instanceof Fatal ? reason : new LarderError('INTERRUPTED', 'Interrupted.')
}

/** An expected failure gets its sentence, and a surprise its stack trace. */
export function reportFailure(thrown: unknown, out: Output, signal?: AbortSignal): Status {
  // It was reported when it happened.
  if (signal?.reason instanceof Fatal) return EXIT.failed

  const error = signal?.aborted ? reasonForStop(signal) : thrown
  if (error instanceof LarderError) {
    const shortage = shortageBehind(error.cause)
    out.error(shortage ? `${error.message} ${shortage}` : error.message)
    if (error.cause) out.debug(`Caused by ${error.cause}`)
    return statusOf(error)
  }

  const { sentence, trace } = describeSurprise(error)
  out.error(sentence)
  for (const line of trace) out.notice(line)
  return EXIT.failed
}
