/** What `protect` has locked, and until when. It is a hint that saves requests, and nothing needs it. */
import type { Keys } from '../crypto/keys.ts'
import { damaged } from '../errors.ts'
import { LIMITS } from '../limits.ts'
import { LOCK_MODES, type Lock } from '../locks.ts'
import { concat, equalBytes, utf8 } from '../util/bytes.ts'
import {
  asArray,
  asCount,
  asId,
  asObject,
  asOneOf,
  asStrings,
  asTime,
  decodeJson,
  encodeJson,
  type Fields,
  optional,
} from './json.ts'

export interface LockRecord {
  /** By the keys of the objects. */
  locks: Map<string, Lock>
  /** The ids of snapshots that needed no other packs than those in `locks`. */
  snapshots: string[]
  /** The keys of the newest catalogs of packs. A prune that moves data writes others. */
  catalogs: string[]
  /** For how many milliseconds protection was asked. */
  period: number
  /** What the run reported. Absent if something could not be protected. */
  protectedUntil?: Date
}

export interface LockRecordName {
  number: number
  /** Whether the name says that a full key wrote it, which only its MAC proves. */
  isVouched: boolean
}

const KEY = /^index\/locks\/([0-9a-f]{12})-(full|backup)-[0-9a-f]{32}$/
const MAC_LENGTH = 32

export function lockRecordKey({ number, isVouched }: LockRecordName, randomHex: string): string {
  const digits = (number % 2 ** 48).toString(16).padStart(12, '0')
  return `index/locks/${digits}-${isVouched ? 'full' : 'backup'}-${randomHex}`
}

export function parseLockRecordKey(key: string): LockRecordName | undefined {
  const match = KEY.exec(key)
  return match ? { number: Number.parseInt(match[1]!, 16), isVouched: match[2] === 'full' } : undefined
}

/** The plaintext: a MAC, which is zeros unless `keys` are a full key's, and then JSON. */
export function encodeLockRecord(record: LockRecord, keys: Keys): Uint8Array {
  const groups = new Map<string, { mode: string; until: string; keys: string[] }>()
  for (const [key, { mode, until }] of record.locks) {
    const name = `${mode} ${until.getTime()}`
    const group = groups.get(name) ?? { mode, until: until.toISOString(), keys: [] }
    group.keys.push(key)
    groups.set(name, group)
  }

  const { snapshots, catalogs, period } = record
  const protectedUntil = record.protectedUntil?.toISOString()
  const json = encodeJson({ locks: [...groups.values()], snapshots, catalogs, period, protectedUntil })
  return concat([keys.full ? macOf(json, keys) : new Uint8Array(MAC_LENGTH), json])
}

/** If the record's name `isVouched`, a full key refuses it unless its MAC is genuine. */
export function decodeLockRecord(plain: Uint8Array, keys: Keys, isVouched: boolean, what: string): LockRecord {
  const json = plain.subarray(MAC_LENGTH)
  if (isVouched && keys.full && !equalBytes(plain.subarray(0, MAC_LENGTH), macOf(json, keys))) {
    throw damaged(what, 'no full key wrote it')
  }

  return decodeJson(json, what, LIMITS.catalog, (fields) => ({
    locks: asLocks(fields),
    snapshots: asArray(fields.snapshots, 'snapshots').map((id) => asId(id, 'snapshot')),
    catalogs: asStrings(fields.catalogs, 'catalogs'),
    period: asCount(fields.period, 'period'),
    protectedUntil: optional(fields.protectedUntil, 'end of protection', asTime),
  }))
}

function asLocks(fields: Fields): Map<string, Lock> {
  const locks = new Map<string, Lock>()
  for (const value of asArray(fields.locks, 'locks')) {
    const group = asObject(value, 'lock')
    const lock = { mode: asOneOf(group.mode, 'mode', LOCK_MODES), until: asTime(group.until, 'end of a lock') }
    for (const key of asStrings(group.keys, 'keys')) locks.set(key, lock)
  }
  return locks
}

/** The label keeps it apart from the vouch of a snapshot. */
function macOf(json: Uint8Array, keys: Keys): Uint8Array {
  return keys.vouchMac(concat([utf8('locks'), json]))
}
