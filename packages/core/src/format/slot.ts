/** A key slot: the repository's secrets, sealed under a key that one credential gives. */
import type { Keys, Secrets } from '../crypto/keys.ts'
import type { Argon2Cost, Primitives } from '../crypto/primitives.ts'
import { hkdf, Sealer } from '../crypto/seal.ts'
import { damaged, hasCode, LarderError } from '../errors.ts'
import { shortId } from '../layout.ts'
import { LIMITS } from '../limits.ts'
import { concat, equalBytes, toHex } from '../util/bytes.ts'
import { nameToBytes } from '../util/names.ts'
import {
  asBytes,
  asCount,
  asObject,
  asOneOf,
  asString,
  asTime,
  decodeJson,
  encodeJson,
  invalid,
  optional,
  toValue,
} from './json.ts'

export type Access = 'full' | 'backup'

/** How a slot's key is had. */
export type SlotLock =
  | { type: 'open' }
  | { type: 'password'; salt: Uint8Array; cost: Argon2Cost }
  | { type: 'recovery' }
  /** `envelope` is an age file that holds the slot's key. */
  | { type: 'age'; recipient: string; envelope: Uint8Array }

export interface SlotHeader {
  access: Access
  created: Date
  label?: string
  /** A later release may add types, which this one lists but cannot open. */
  lock: SlotLock | { type: 'unknown' }
}

export interface Slot extends SlotHeader {
  /** The SHA-256 of `bytes`, so damage is told from a wrong password without any key. */
  id: string
  bytes: Uint8Array
  sealedSecrets: Uint8Array
}

export const DEFAULT_ARGON2_COST: Argon2Cost = { memory: 64 * 1024, passes: 3, lanes: 4 }
const MOST_ARGON2_COST: Argon2Cost = { memory: 1024 * 1024, passes: 16, lanes: 16 }

/** The key of an open slot is no secret. */
export const OPEN_SLOT_KEY = new Uint8Array(32)

export function passwordKey(
  primitives: Primitives,
  password: string,
  lock: { salt: Uint8Array; cost: Argon2Cost },
): Promise<Uint8Array> {
  if (password === '') throw new LarderError('USAGE', 'The password is empty. Give one, or use init --no-password.')
  // Keyboards differ in whether they send an accent apart from its letter. A password file need not be UTF-8.
  return primitives.argon2id(nameToBytes(password.normalize('NFC')), lock.salt, lock.cost)
}

/** `entropy` is the 32 bytes that a recovery phrase spells. */
export function phraseKey(entropy: Uint8Array): Uint8Array {
  return hkdf(entropy, new Uint8Array(32), 'larder/1 recovery')
}

export function encodeSlot(keys: Keys, header: SlotHeader & { lock: SlotLock }, slotKey: Uint8Array): Slot {
  const { writer, publicKey } = keys.secrets
  const reader = keys.requireFull('manage keys')
  const plain = concat(header.access === 'full' ? [writer, publicKey, reader] : [writer, publicKey])
  const sealedSecrets = new Sealer(keys.primitives, slotKey, 'slot').seal(plain)
  const { lock, access, label, created } = header
  const fields = { ...lock, access, label, created: created.toISOString(), secrets: sealedSecrets }
  const bytes = encodeJson({ ...fields, mac: keys.slotMac(encodeJson(fields)) })
  return { ...header, id: toHex(keys.primitives.sha256(bytes)), bytes, sealedSecrets }
}

export function decodeSlot(primitives: Primitives, id: string, bytes: Uint8Array): Slot {
  const what = `key slot ${shortId(id)}`
  return decodeJson(bytes, what, LIMITS.plainObject, (fields) => {
    if (toHex(primitives.sha256(bytes)) !== id) throw damaged(what, 'it does not match its name')
    return {
      id,
      bytes,
      access: asOneOf(fields.access, 'access', ['full', 'backup']),
      created: asTime(fields.created, 'time'),
      label: optional(fields.label, 'label', asString),
      lock: asLock(fields),
      sealedSecrets: asBytes(fields.secrets, 'secrets'),
    }
  })
}

/** `undefined` if the key is not this slot's. */
export function openSlot(primitives: Primitives, slot: Slot, slotKey: Uint8Array): Secrets | undefined {
  const what = `key slot ${shortId(slot.id)}`
  let plain: Uint8Array
  try {
    plain = new Sealer(primitives, slotKey, 'slot').open(slot.sealedSecrets, { what, limit: 96 })
  } catch (error) {
    if (hasCode(error, 'DAMAGED')) return undefined
    throw error
  }

  if (plain.length !== (slot.access === 'full' ? 96 : 64)) throw damaged(what, 'its secrets do not fit its access')
  const secrets = { writer: plain.slice(0, 32), publicKey: plain.slice(32, 64) }
  if (slot.access === 'backup') return secrets
  const reader = plain.slice(64)
  if (!equalBytes(primitives.x25519(reader), secrets.publicKey)) throw damaged(what, 'its two keys do not match')
  return { ...secrets, reader }
}

/** Whether a holder of this repository's full key wrote the slot. */
export function isGenuineSlot(keys: Keys, slot: Slot): boolean {
  return decodeJson(slot.bytes, `key slot ${shortId(slot.id)}`, LIMITS.plainObject, () => {
    const { mac, ...fields } = toValue(slot.bytes)
    return mac instanceof Uint8Array && equalBytes(mac, keys.slotMac(encodeJson(fields)))
  })
}

function asLock(fields: Record<string, unknown>): SlotHeader['lock'] {
  const type = asString(fields.type, 'type')
  switch (type) {
    case 'open':
    case 'recovery':
      return { type }
    case 'password':
      return { type, salt: asBytes(fields.salt, 'salt', 16), cost: asCost(fields.cost) }
    case 'age':
      return {
        type,
        recipient: asString(fields.recipient, 'recipient'),
        envelope: asBytes(fields.envelope, 'envelope'),
      }
    default:
      return { type: 'unknown' }
  }
}

function asCost(value: unknown): Argon2Cost {
  const fields = asObject(value, 'cost')
  const read = (name: keyof Argon2Cost): number => asCount(fields[name], `Argon2 ${name}`, MOST_ARGON2_COST[name])
  const cost = { memory: read('memory'), passes: read('passes'), lanes: read('lanes') }
  return cost.passes > 0 && cost.lanes > 0 && cost.memory >= 8 * cost.lanes ? cost : invalid('Argon2 cost')
}
