/**
 * What an unfinished backup has stored. It has a snapshot's fields, so that whatever reads a tree can read it, but its
 * seal, id and vouch are of another kind, so that it never passes for one.
 */
import type { Keys } from '../crypto/keys.ts'
import { damaged } from '../errors.ts'
import { shortId } from '../layout.ts'
import { LIMITS } from '../limits.ts'
import { toHex, utf8 } from '../util/bytes.ts'
import { asFilemeta, type Filemeta, filemetaJson } from './filemeta.ts'
import {
  asArray,
  asByteString,
  asCount,
  asObject,
  byteStringValue,
  decodeJson,
  type Fields,
  invalid,
  optional,
  toValue,
} from './json.ts'
import { asBody, encodeBody, type Snapshot, type SnapshotBody } from './snapshot.ts'
import { encodeVouched, verifiedVouch } from './vouch.ts'

/** The start of a file. It is kept apart from the tree, where it would look whole. */
export interface PartialFile {
  /** From the root, as a gap's is. */
  path: string
  /** A file's record, with the fingerprint of the whole. Its size and content are those of the part that is stored. */
  meta: Filemeta
}

export interface Totals {
  files: number
  bytes: number
}

/** `sequence` and `started` are those that the run's snapshot would have, and `finished` is when this was made. */
export interface CheckpointBody extends SnapshotBody {
  /** Orders the checkpoints of one source, whatever the clocks say. */
  number: number
  partial: PartialFile[]
  /** How large the whole source was thought to be. */
  expected?: Totals
}

export interface Checkpoint extends CheckpointBody, Snapshot {}

export function isCheckpoint(snapshot: Snapshot): snapshot is Checkpoint {
  return 'number' in snapshot
}

/** The vouch is written only if `keys` are a full key's. */
export function encodeCheckpoint(body: CheckpointBody, keys: Keys): Uint8Array {
  const { number, expected } = body
  const more = {
    number,
    partial: body.partial.map(partialValue),
    expected: expected && { files: expected.files, bytes: expected.bytes },
  }
  if (!body.vouch || !keys.full) return encodeBody(body, undefined, more)
  return encodeVouched(keys, 'checkpoint', body.vouch, (vouch) => encodeBody(body, vouch, more))
}

/** Checks the plaintext against `id`. */
export function decodeCheckpoint(keys: Keys, id: string, bytes: Uint8Array): Checkpoint {
  const what = `checkpoint ${shortId(id)}`
  if (toHex(keys.id('checkpoint', bytes)) !== id) throw damaged(what, 'it does not match its id')
  return decodeJson(bytes, what, LIMITS.sealedObject, (fields) => ({
    id,
    ...asBody(fields),
    number: asCount(fields.number, 'number'),
    partial: asArray(fields.partial, 'partial files').map(asPartial),
    expected: optional(fields.expected, 'expected totals', asTotals),
    vouch: verifiedVouch(keys, 'checkpoint', fields.vouch, bytes),
  }))
}

function partialValue({ path, meta }: PartialFile): Fields {
  return { path: byteStringValue(path), record: toValue(utf8(filemetaJson(meta))) }
}

function asPartial(value: unknown): PartialFile {
  const fields = asObject(value, 'partial file')
  const meta = asFilemeta(fields.record)
  return {
    path: asByteString(fields.path, 'partial file'),
    meta: meta.type === 'file' ? meta : invalid('partial file'),
  }
}

function asTotals(value: unknown, field: string): Totals {
  const fields = asObject(value, field)
  return { files: asCount(fields.files, field), bytes: asCount(fields.bytes, field) }
}
