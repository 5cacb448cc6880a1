import { KiB } from '@larder/core'

/** Room before a buffer's data, so that frames can be sealed in place although each grows a little. */
export const HEADROOM = 4 * KiB

/** Fresh large buffers are dear, in page faults and in waiting for the collector, so they are used again. */
export class Buffers {
  private readonly free = new Map<number, Uint8Array[]>()

  /**
   * V8 counts a buffer that comes back from a worker as newly allocated, and runs some fifty full
   * collections a gigabyte for that. It does not count shared memory; but a store may pass its bytes to calls that refuse it.
   */
  constructor(private readonly Memory: ArrayBufferConstructor | SharedArrayBufferConstructor = ArrayBuffer) {}

  /** At least `HEADROOM + length` bytes, with whatever they last held. Pages that are never touched cost nothing. */
  take(length: number): Uint8Array {
    const size = HEADROOM + 2 ** Math.ceil(Math.log2(Math.max(length, 64 * KiB)))
    return this.free.get(size)?.pop() ?? new Uint8Array(new this.Memory(size))
  }

  give(buffer: Uint8Array): void {
    const list = this.free.get(buffer.length)
    if (list) list.push(buffer)
    else this.free.set(buffer.length, [buffer])
  }
}

/** What a message must list to hand `buffer` over without a copy. */
export function transferOf({ buffer }: Uint8Array): ArrayBuffer[] {
  return buffer instanceof ArrayBuffer ? [buffer] : []
}

/** As `to.set(from, at)`, for ranges that do not overlap. With shared memory, `set` goes byte by byte; `fill` does not. */
export function copyBytes(from: Uint8Array, to: Uint8Array, at: number): void {
  const target = Buffer.isBuffer(to) ? to : Buffer.from(to.buffer, to.byteOffset, to.length)
  if (from.length > 0) target.fill(from, at, at + from.length)
}
