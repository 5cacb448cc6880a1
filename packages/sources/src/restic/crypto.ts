/** restic seals everything as a nonce, AES-256 in counter mode, and a Poly1305-AES tag. */
import { createCipheriv, createDecipheriv, scrypt, timingSafeEqual } from 'node:crypto'
import { MiB, nameToBytes, poly1305 } from '@larder/core'
import { parseObject, ResticDamage, textOf } from './damage.ts'

export interface Key {
  encrypt: Uint8Array
  k: Uint8Array
  r: Uint8Array
}

const NONCE = 16
const TAG = 16
export const SEAL_OVERHEAD = NONCE + TAG

/** A key file is not authenticated, so its cost is bounded. restic aims at 60 MiB and half a second. */
const MOST_SCRYPT_MEMORY = 1024 * MiB
const MOST_SCRYPT_WORK = 2 ** 26

/** For bytes that are then checked against their SHA-256, which proves more than the tag would. */
export function decrypt(key: Key, sealed: Uint8Array): Uint8Array {
  return createDecipheriv('aes-256-ctr', key.encrypt, sealed.subarray(0, NONCE)).update(sealed.subarray(NONCE, -TAG))
}

/** `undefined` unless the tag is right. */
export function unseal(key: Key, sealed: Uint8Array): Uint8Array | undefined {
  if (sealed.length < SEAL_OVERHEAD) return undefined
  const pad = createCipheriv('aes-128-ecb', key.k, null).update(sealed.subarray(0, NONCE))
  const tag = poly1305(sealed.subarray(NONCE, -TAG), Buffer.concat([key.r, pad]))
  return timingSafeEqual(tag, sealed.subarray(-TAG)) ? decrypt(key, sealed) : undefined
}

/** The repository's master key, or `undefined` if this file is not for that password. */
export async function openKeyFile(file: Uint8Array, password: string, what: string): Promise<Key | undefined> {
  const { kdf, N, r, p, salt, data } = parseObject(textOf(file), what)
  if (kdf !== 'scrypt' || !isPositive(N) || !isPositive(r) || !isPositive(p) || N < 2 || Math.log2(N) % 1 !== 0)
    throw new ResticDamage(`${what} is not in restic's format`)

  const memory = 128 * r * (N + p + 2)
  if (memory > MOST_SCRYPT_MEMORY + MiB || N * r * p > MOST_SCRYPT_WORK)
    throw new ResticDamage(`${what} asks for far more memory or time than restic would`)

  const derived = await new Promise<Buffer>((resolve, reject) => {
    const cost = { N, r, p, maxmem: memory + MiB }
    // restic takes a password's bytes as they are, in whatever encoding.
    scrypt(nameToBytes(password), bytesOf(salt), 64, cost, (error, key) => (error ? reject(error) : resolve(key)))
  }).catch((error) => {
    throw new ResticDamage(`${what} cannot be tried: ${error.message}`)
  })
  const userKey = { encrypt: derived.subarray(0, 32), k: derived.subarray(32, 48), r: derived.subarray(48) }
  const plain = unseal(userKey, bytesOf(data))
  return plain && masterKeyIn(plain, what)
}

function masterKeyIn(plain: Uint8Array, what: string): Key {
  const { encrypt, mac } = parseObject(textOf(plain), what)
  const { k, r } = (mac ?? {}) as Record<string, unknown>
  const key = { encrypt: bytesOf(encrypt), k: bytesOf(k), r: bytesOf(r) }
  if (key.encrypt.length === 32 && key.k.length === 16 && key.r.length === 16) return key
  throw new ResticDamage(`${what} is not in restic's format`)
}

function isPositive(value: unknown): value is number {
  return Number.isSafeInteger(value) && (value as number) > 0
}

function bytesOf(base64: unknown): Uint8Array {
  return Buffer.from(typeof base64 === 'string' ? base64 : '', 'base64')
}
