/**
 * A full key's word for a snapshot. A backup-only key can write any snapshot, but not this MAC, which is under the
 * reader secret and covers the whole body.
 */
import type { Keys } from '../crypto/keys.ts'
import { concat, equalBytes, fromUtf8, toHex, utf8 } from '../util/bytes.ts'
import type { Fields } from './json.ts'

/** Any vouch says that the snapshot was not backdated by a backup-only key. */
export interface Vouch {
  /** A full key made its records too. */
  records: boolean
  /** The user chose its time. */
  chosenTime: boolean
}

/** Stands in the MAC's place while that is computed. */
const BLANK_MAC = '0'.repeat(64)

export type VouchedKind = 'snapshot' | 'checkpoint'

/** Without the label, a backup-only key could seal a checkpoint's body as a snapshot, and keep its vouch. */
function macOf(keys: Keys, kind: VouchedKind, blank: Uint8Array): string {
  return toHex(keys.vouchMac(kind === 'snapshot' ? blank : concat([utf8(kind), blank])))
}

/** `encode` gives the body with this value as its `vouch`. */
export function encodeVouched(
  keys: Keys,
  kind: VouchedKind,
  vouch: Vouch,
  encode: (value: Fields) => Uint8Array,
): Uint8Array {
  const blank = encode({ ...vouch, mac: BLANK_MAC })
  return encode({ ...vouch, mac: macOf(keys, kind, blank) })
}

/** `undefined` unless `value` is genuine for `body`. Only a full key can tell. */
export function verifiedVouch(keys: Keys, kind: VouchedKind, value: unknown, body: Uint8Array): Vouch | undefined {
  const { mac, records, chosenTime } = (value ?? {}) as Fields
  if (!keys.full || typeof mac !== 'string' || mac.length !== BLANK_MAC.length) return undefined

  const blank = utf8(fromUtf8(body)!.replace(mac, BLANK_MAC))
  if (!equalBytes(utf8(macOf(keys, kind, blank)), utf8(mac))) return undefined
  return { records: records === true, chosenTime: chosenTime === true }
}
