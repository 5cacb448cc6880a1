/** What went wrong, for programs. The command line maps these to exit statuses in one place. */
export type ErrorCode =
  | 'USAGE' // an option or input that can never be right
  | 'NO_REPOSITORY'
  | 'WRONG_REPOSITORY' // not the one that --repo-id names
  | 'WRONG_PASSWORD'
  | 'NEWER_FORMAT'
  | 'DAMAGED' // the same bytes arrived twice and failed verification, or something needed is known to be absent
  | 'NOT_FOUND' // no such snapshot or path
  | 'AMBIGUOUS'
  | 'NOT_EMPTY'
  | 'EMPTY_SOURCE'
  | 'SOURCE_FAILED'
  | 'TARGET_FAILED'
  | 'REFUSED' // a safeguard stopped the operation
  | 'LIMIT'
  | 'DENIED' // the key slot or the store's credentials lack the right
  | 'UNREADABLE' // the store works, but cannot deliver this one object
  | 'STORE_FULL'
  | 'STORE_FAILED'
  | 'INTERRUPTED'
  | 'UNFINISHED' // a backup's time ran out, and its progress is saved

/** An expected failure. Its message is a full sentence for the user: the cause, and the remedy if there is one. */
export class LarderError extends Error {
  override readonly name: string = 'LarderError'
  readonly code: ErrorCode

  constructor(code: ErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options)
    this.code = code
  }
}

/** The store holds the object in an archive, and delivers it only once it is thawed. Nothing is wrong with it. */
export class ArchivedError extends LarderError {
  constructor(message: string) {
    super('UNREADABLE', message)
  }
}

/** A remote store was full, and no attempt at the write can still land. */
export class NoRoomError extends LarderError {
  constructor(message: string, options?: { cause?: unknown }) {
    super('STORE_FULL', message, options)
  }
}

export function isArchived(error: unknown): boolean {
  return error instanceof ArchivedError || (error instanceof LarderError && isArchived(error.cause))
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is LarderError {
  return error instanceof LarderError && codes.includes(error.code)
}

/** `what` names the object, as in "snapshot 1a2b3c4d". */
export function damaged(what: string, why: string): LarderError {
  return new LarderError('DAMAGED', `${what[0]!.toUpperCase()}${what.slice(1)} is damaged: ${why}.`)
}

/** Whether a failure concerns one stored object, so that work on the others can go on. */
export function isLocalFault(error: unknown): error is LarderError {
  return hasCode(error, 'DAMAGED', 'UNREADABLE')
}

/** For `catch`: gives damage as a value, and throws anything else on. */
export function asFault(error: unknown): LarderError {
  if (isLocalFault(error)) return error
  throw error
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}

export function throwIfAborted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw new LarderError('INTERRUPTED', 'Interrupted.')
}

/** Whether the store refused a change, had no room for it, or failed. A cache is never worth failing a run for that. */
export function isFailedChange(error: unknown): error is LarderError {
  return hasCode(error, 'DENIED', 'STORE_FULL', 'STORE_FAILED')
}
