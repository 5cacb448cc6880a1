/** The short-lived objects through which backups and prunes see each other. */
import { LarderError } from '../errors.ts'
import { LIMITS } from '../limits.ts'
import { asArray, asBytes, asId, decodeJson, encodeJson, type Fields } from './json.ts'
import { asRoots, asSource, type Roots, rootsValue, type SourceInfo, sourceValue } from './snapshot.ts'

/** A backup is under way: prune spares the packs that name this ephemeral key. */
export interface Lease {
  source: SourceInfo
  ephemeral: Uint8Array
}

/** This snapshot is about to be written: prune keeps all that it links. */
export interface Claim extends Roots {
  snapshot: string
}

/** These packs will be deleted: nobody may count on them. */
export interface Retirement {
  packs: string[]
  /** Those of `packs` that repair proved damaged, whose unreadable blobs may be given up. */
  damaged: string[]
}

export interface Markers {
  lease: Lease
  claim: Claim
  retire: Retirement
}

export type MarkerKind = keyof Markers

/** So many ids fit in one marker, even if all are named twice. */
export const MOST_RETIRED_PACKS = 7000

const asIds = (value: unknown): string[] => asArray(value, 'packs').map((id) => asId(id, 'pack'))

const CODECS: { [K in MarkerKind]: { write(marker: Markers[K]): Fields; read(fields: Fields): Markers[K] } } = {
  lease: {
    write: ({ source, ephemeral }) => ({ source: sourceValue(source), ephemeral }),
    read: (fields) => ({ source: asSource(fields.source), ephemeral: asBytes(fields.ephemeral, 'key', 32) }),
  },
  claim: {
    write: (claim) => ({ ...rootsValue(claim), snapshot: claim.snapshot }),
    read: (fields) => ({ ...asRoots(fields), snapshot: asId(fields.snapshot, 'snapshot') }),
  },
  retire: {
    write: ({ packs, damaged }) => ({ packs, damaged }),
    read: (fields) => ({ packs: asIds(fields.packs), damaged: asIds(fields.damaged) }),
  },
}

export function encodeMarker<K extends MarkerKind>(kind: K, marker: Markers[K]): Uint8Array {
  const bytes = encodeJson(CODECS[kind].write(marker))
  if (bytes.length <= LIMITS.sealedObject) return bytes
  throw new LarderError('LIMIT', `A ${kind} marker may take at most 1 MiB. Name fewer paths or packs in one run.`)
}

export function decodeMarker<K extends MarkerKind>(kind: K, bytes: Uint8Array, what: string): Markers[K] {
  return decodeJson(bytes, what, LIMITS.sealedObject, CODECS[kind].read)
}
