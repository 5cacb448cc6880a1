import { argon2idAsync } from '@noble/hashes/argon2.js'
import type { Primitives } from './primitives.ts'

/** Apart from the other portable primitives, because the engine falls back on it. */
export const argon2idPortably: Primitives['argon2id'] = (password, salt, cost) =>
  argon2idAsync(password, salt, { m: cost.memory, t: cost.passes, p: cost.lanes, dkLen: 32 })
