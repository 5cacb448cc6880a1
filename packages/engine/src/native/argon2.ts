import type { Primitives } from '@larder/core'
import { spareAddressSpace } from './limits.ts'

export const argon2id: Primitives['argon2id'] = async (password, salt, { memory, passes, lanes }) => {
  // The addon's allocator reserves 1 GiB if it can, and never gives it back. Under a limit, the work needs that room.
  const curbsAllocator = spareAddressSpace() < Infinity && !process.env.MIMALLOC_ARENA_RESERVE
  if (curbsAllocator) process.env.MIMALLOC_ARENA_RESERVE = '0'

  try {
    const { hashRaw } = await import('@node-rs/argon2')
    const cost = { memoryCost: memory, timeCost: passes, parallelism: lanes }
    // The library's defaults are Argon2id, version 0x13; the format's test vectors hold it to them.
    return new Uint8Array(await hashRaw(password, { ...cost, salt, outputLen: 32 }))
  } finally {
    if (curbsAllocator) delete process.env.MIMALLOC_ARENA_RESERVE
  }
}
