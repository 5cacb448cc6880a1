import { KiB } from '@larder/core'

/** Room before a buffer's data, so that frames can be sealed in place although each grows a little. */
export const HEADROOM = 4 * KiB

/** Fresh large buffers are dear, in page faults and in waiting for the collector, so they are used again. */
export class Buffers {
  private readonly free = new Map<number, Uint8Array[]>()

  /** At least `HEADROOM + length` bytes, with whatever they last held. Pages that are never touched cost nothing. */
  take(length: number): Uint8Array {
    const size = HEADROOM + 2 ** Math.ceil(Math.log2(Math.max(length, 64 * KiB)))
    return this.free.get(size)?.pop() ?? new Uint8Array(size)
  }

  give(buffer: Uint8Array): void {
    const list = this.free.get(buffer.length)
    if (list) list.push(buffer)
    else this.free.set(buffer.length, [buffer])
  }
}
