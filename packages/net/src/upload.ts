import { readFileSync } from 'node:fs'
import type { ClientRequest } from 'node:http'
import type { Socket } from 'node:net'
import { KiB, MiB } from '@larder/core'

/** Bytes a millisecond, about 400 kbit/s: the slowest link that never needs a longer idle timeout. */
const SLOWEST_RATE = 48

/** What may be on its way out of sight: in the receiver's buffer, or also in the sender's or a proxy's. */
const UNSEEN = { receiver: 256 * KiB, all: 6 * MiB }

/** What the uploads of one client have in common. */
export interface Uplink {
  /** How many share the link now. */
  uploads: number
  /** Set once an upload has timed out, since buffers on the way may be larger than was thought. */
  hasTimedOut: boolean
}

/**
 * Tells a slow upload from a stalled one. A write is done as soon as the kernel has it, and the kernel takes megabytes,
 * so on a slow link minutes can pass with no write finishing and no reply.
 */
export class Upload {
  private written = 0
  private queued = 0
  private movedAt = performance.now()

  constructor(
    private readonly request: ClientRequest,
    private readonly uplink: Uplink,
    private readonly isProxied: boolean,
  ) {}

  wrote(bytes: number): void {
    this.written += bytes
    this.movedAt = performance.now()
  }

  /** Asked each time that the request has seemed to stand still for the idle timeout. */
  mayBeMoving(idleMs: number): boolean {
    const { socket } = this.request
    if (!socket || socket.connecting) return false

    const queued = unacknowledged(socket)
    if (queued !== undefined && queued !== this.queued) {
      this.queued = queued
      this.movedAt = performance.now()
    }

    // What cannot be watched is given the time that it would take on the slowest link.
    const isWatched = queued !== undefined && !this.isProxied && !this.uplink.hasTimedOut
    const unseen = Math.min(this.written - (queued ?? 0), isWatched ? UNSEEN.receiver : UNSEEN.all)
    const patience = Math.max(idleMs, (unseen * this.uplink.uploads) / SLOWEST_RATE)
    if (performance.now() - this.movedAt < patience) return true

    this.uplink.hasTimedOut = true
    return false
  }
}

/** The bytes that the kernel holds and the peer has not confirmed. Only Linux tells. */
function unacknowledged({ localPort, remotePort, remoteFamily }: Socket): number | undefined {
  if (process.platform !== 'linux' || !localPort || !remotePort) return undefined

  let table: string
  try {
    table = readFileSync(remoteFamily === 'IPv6' ? '/proc/net/tcp6' : '/proc/net/tcp', 'latin1')
  } catch {
    return undefined
  }

  // A row has "local:port remote:port state sending:receiving", in hex. State 01 is "established".
  const hex = (port: number): string => port.toString(16).toUpperCase().padStart(4, '0')
  const row = new RegExp(`:${hex(localPort)} \\w+:${hex(remotePort)} 01 (\\w+):`).exec(table)
  return row ? Number.parseInt(row[1]!, 16) : undefined
}
