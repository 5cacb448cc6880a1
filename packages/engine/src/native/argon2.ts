import * as crypto from 'node:crypto'
import { promisify } from 'node:util'
import { argon2idPortably, KiB, MiB, type Primitives } from '@larder/core'
import { loadArgon2 } from '@larder/os'
import { spareAddressSpace } from './limits.ts'

const KEY_LENGTH = 32
/** Beside the hash's own memory, for the addon's allocator and threads. */
const ADDON_ROOM = 96 * MiB

type Inputs = Parameters<Primitives['argon2id']>
type NodeArgon2 = (name: string, inputs: object, done: (error: Error | null, key: Uint8Array) => void) => void

/** The addon, else Node's own, else WebAssembly, else plain JavaScript, which takes some seconds. */
export const argon2id: Primitives['argon2id'] = async (...inputs) =>
  (await argon2idByAddon(...inputs)) ??
  (await argon2idByNode(...inputs)) ??
  (await argon2idByWasm(...inputs)) ??
  argon2idPortably(...inputs)

export async function argon2idByAddon(...[password, salt, cost]: Inputs): Promise<Uint8Array | undefined> {
  const spare = spareAddressSpace()
  // A thread of the addon that finds no memory aborts the process.
  if (spare < cost.memory * KiB + ADDON_ROOM) {
    throw Object.assign(new Error('There is too little address space to check a password.'), { code: 'ENOMEM' })
  }

  // The addon's allocator reserves 1 GiB if it can, and never gives it back. Under a limit, the work needs that room.
  const curbsAllocator = spare < Infinity && !process.env.MIMALLOC_ARENA_RESERVE
  if (curbsAllocator) process.env.MIMALLOC_ARENA_RESERVE = '0'

  try {
    const addon = loadArgon2()
    if (!addon) return undefined
    const options = { memoryCost: cost.memory, timeCost: cost.passes, parallelism: cost.lanes }
    // The library's defaults are Argon2id, version 0x13; the format's test vectors hold it to them.
    return new Uint8Array(await addon.hashRaw(password, { ...options, salt, outputLen: KEY_LENGTH }))
  } finally {
    if (curbsAllocator) delete process.env.MIMALLOC_ARENA_RESERVE
  }
}

/** Node has the call from 24.7 on. It fails where OpenSSL is too old for it, or cannot start its threads. */
export async function argon2idByNode(...[message, nonce, cost]: Inputs): Promise<Uint8Array | undefined> {
  const { argon2 } = crypto as { argon2?: NodeArgon2 }
  if (!argon2) return undefined

  const options = { memory: cost.memory, passes: cost.passes, parallelism: cost.lanes, tagLength: KEY_LENGTH }
  try {
    return new Uint8Array(await promisify(argon2)('argon2id', { message, nonce, ...options }))
  } catch {
    return undefined
  }
}

/** It fails where a limit on address space leaves no room for WebAssembly. */
export async function argon2idByWasm(...[password, salt, cost]: Inputs): Promise<Uint8Array | undefined> {
  const options = { memorySize: cost.memory, iterations: cost.passes, parallelism: cost.lanes, hashLength: KEY_LENGTH }
  try {
    const { argon2id } = await import('hash-wasm')
    return await argon2id({ password, salt, ...options, outputType: 'binary' })
  } catch {
    return undefined
  }
}
