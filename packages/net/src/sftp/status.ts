import { printable } from '@larder/core'
import { TransientError } from '../transient.ts'
import type { PacketReader } from './packets.ts'

/**
 * All that version 3 can say. OpenSSH says `absent` also for a loop of links and for a file in place of a folder,
 * `invalid` for a name that is too long, and `failure` for nearly all else: a full disk, a read-only one, a bad sector.
 */
export type SftpStatus = 'end' | 'absent' | 'denied' | 'failure' | 'invalid' | 'unsupported' | 'full'

/** The last few are from later versions, and some servers send them anyway. */
const STATUSES: Record<number, SftpStatus> = {
  1: 'end',
  2: 'absent',
  3: 'denied',
  5: 'invalid',
  8: 'unsupported',
  10: 'absent',
  12: 'denied',
  14: 'full',
  15: 'full',
}
const LOST_CONNECTION = [6, 7]

/** The server refused one request. The connection is sound. */
export class SftpError extends Error {
  constructor(
    readonly status: SftpStatus,
    message: string,
  ) {
    super(message)
  }
}

export function hasStatus(error: unknown, ...statuses: SftpStatus[]): error is SftpError {
  return error instanceof SftpError && statuses.includes(error.status)
}

/** `undefined` for success. */
export function errorOfStatus(body: PacketReader): Error | undefined {
  const code = body.uint32()
  if (code === 0) return undefined

  const words = body.isAtEnd ? '' : printable(body.name().slice(0, 200))
  const message = `the server says "${words || `status ${code}`}"`
  return LOST_CONNECTION.includes(code)
    ? new TransientError(message)
    : new SftpError(STATUSES[code] ?? 'failure', message)
}
