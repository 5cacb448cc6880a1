import type { Keys } from '../crypto/keys.ts'
import { damaged, LarderError } from '../errors.ts'
import { shortId } from '../layout.ts'
import { KiB, LIMITS } from '../limits.ts'
import { toHex, utf8 } from '../util/bytes.ts'
import { comparablePaths } from '../util/machine-paths.ts'
import { asFilemeta, type Filemeta, filemetaJson } from './filemeta.ts'
import {
  asArray,
  asByteString,
  asBytes,
  asCount,
  asId,
  asLink,
  asObject,
  asPairs,
  asString,
  asStrings,
  asTime,
  byteStringValue,
  decodeJson,
  encodeJson,
  type Fields,
  invalid,
  linkValue,
  optional,
  pairsValue,
  toValue,
} from './json.ts'
import type { Link } from './links.ts'
import { encodeVouched, type Vouch, verifiedVouch } from './vouch.ts'

/** What was backed up. Snapshots of one source form one history. */
export interface SourceInfo {
  /** Such as `local`, `stream` or `gdrive`. */
  type: string
  /** The host's name, or the account at a service. */
  account: string
  paths: string[]
  /** For people, where `paths` holds ids. It is no part of the source's identity. */
  name?: string
  /** The saved job that made the snapshot. It takes the place of `paths` in the source's identity. */
  job?: string
}

/** Something that a snapshot should hold and does not, or not faithfully. */
export interface Gap {
  path: string
  message: string
  /** The source's own id for the entry, so that a later run can try it again. */
  sourceId?: string
}

/** Keeps the last snapshot before a mass change from retention, for a while. */
export interface Hold {
  /** As `lineOf` gives it. */
  snapshot: string
  /** Absent until a backup has had a clock to trust. */
  since?: Date
}

/** Everything that a snapshot or a claim links. */
export interface Roots {
  /** A folder's record, with an empty name. */
  root: Filemeta
  /** The gaps, or the link to an attachment that lists them. */
  gaps: Gap[] | Link
  /** Features that a program must know to find every link. */
  requires: string[]
}

export interface SnapshotBody extends Roots {
  /** The time that the snapshot stands for, which a user may set. */
  time: Date
  /** When the source was really read, by the client's clock. */
  started: Date
  finished: Date
  sequence: number
  source: SourceInfo
  /** Where the root was, for local files. Read it through `rootPathOf`. */
  rootPath?: string
  parent?: string
  /** The first snapshot in the line of copies and edits that led to this one. */
  original?: string
  tags: string[]
  label?: string
  generator: string
  meta: Record<string, string>
  /** What the source needs for its next run, such as a change token. */
  state: Record<string, string>
  /** A keyed hash of the exclusion rules. */
  exclusions?: string
  /** The rules themselves, for local files, as JSON. */
  rules?: string
  /** How many gaps there were, which can be more than are listed. */
  gapCount: number
  /** What the run that wrote the snapshot added to the repository. */
  added: { raw: number; stored: number }
  nonce: Uint8Array
  /** The earlier snapshots that have what this one's gaps lack, as `lineOf` gives them. */
  fillers?: string[]
  /** Most of its parent's files are gone or rewritten. */
  massChange?: boolean
  /** All its files are such as `.DS_Store`, so it counts as empty. */
  onlyHousekeeping?: boolean
  /** Its backup skips runs that find no change, so the snapshot before it may have stood for much later days. */
  skipsUnchanged?: boolean
  /** The holds of its history. Each snapshot hands them on, since the one that raised them may be forgotten. */
  holds?: Hold[]
  /** Present only if this key has verified it. */
  vouch?: Vouch
}

export interface Snapshot extends SnapshotBody {
  id: string
  /** When its object was written, by the store's clock, if a listing has shown it. */
  stored?: Date
}

/** Format 1 needs no feature beyond itself. */
const KNOWN_FEATURES: readonly string[] = []
const INLINE_GAP_BYTES = 2 * KiB

export function unknownFeatures(roots: Pick<Roots, 'requires'>): string[] {
  return roots.requires.filter((feature) => !KNOWN_FEATURES.includes(feature))
}

/** For operations that would lose data if they missed a link. `what` names the snapshot or claim. */
export function requireKnownFeatures(roots: Pick<Roots, 'requires'>, what: string): void {
  const unknown = unknownFeatures(roots)
  if (unknown.length === 0) return
  throw new LarderError(
    'NEWER_FORMAT',
    `${what} needs features that this Larder lacks (${unknown.join(', ')}): upgrade Larder.`,
  )
}

/** The same for a snapshot and for all its copies and edits, in whichever repository. */
export function lineOf(snapshot: Snapshot): string {
  return snapshot.original ?? snapshot.id
}

/** Equal for the snapshots of one history. */
export function sourceKey({ type, account, paths, job }: SourceInfo): string {
  return JSON.stringify([type, account, job ?? comparablePaths(paths)])
}

/** Each history under its `sourceKey`. The histories, and the snapshots in each, keep the order that they come in. */
export function groupBySource(snapshots: readonly Snapshot[]): Map<string, Snapshot[]> {
  const histories = new Map<string, Snapshot[]>()
  for (const snapshot of snapshots) {
    const key = sourceKey(snapshot.source)
    const history = histories.get(key) ?? []
    history.push(snapshot)
    histories.set(key, history)
  }
  return histories
}

/**
 * A job that saves several parts of Google Drive needs a history for each. Every release tells histories by the job's
 * name alone, so the part's id goes into that name.
 */
export function jobOfPart(job: string, partId: string): string {
  return `${job}/${partId}`
}

/** The job of which this history is one part, if it is. */
export function wholeJobOf({ type, job, paths }: SourceInfo): string | undefined {
  const ending = jobOfPart('', paths[0] ?? '')
  return type === 'gdrive' && job?.endsWith(ending) ? job.slice(0, -ending.length) : undefined
}

/** Of all of it, not of a folder in it. */
export function isOfSharedDrive({ source, root }: Snapshot): boolean {
  return root.extra?.driveId !== undefined && root.extra.driveId === source.paths[0]
}

export function rootsValue({ root, gaps, requires }: Roots): Fields {
  return {
    root: toValue(utf8(filemetaJson(root))),
    gaps: typeof gaps === 'string' ? linkValue(gaps) : gaps.map(gapValue),
    requires,
  }
}

export function asRoots(fields: Fields): Roots {
  const root = asFilemeta(fields.root)
  return {
    root: root.type === 'dir' && root.name === '' ? root : invalid('root'),
    gaps: Array.isArray(fields.gaps) ? fields.gaps.map(asGap) : asLink(fields.gaps, 'gaps'),
    requires: asStrings(fields.requires, 'requires'),
  }
}

export function sourceValue({ type, account, paths, name, job }: SourceInfo): Fields {
  return { type, account, paths: paths.map(byteStringValue), name, job }
}

export function asSource(value: unknown): SourceInfo {
  const fields = asObject(value, 'source')
  return {
    type: asString(fields.type, 'source'),
    account: asString(fields.account, 'account'),
    paths: asArray(fields.paths, 'paths').map((path) => asByteString(path, 'path')),
    name: optional(fields.name, 'source name', asString),
    job: optional(fields.job, 'job', asString),
  }
}

/** The vouch is written only if `keys` are a full key's. */
export function encodeSnapshot(body: SnapshotBody, keys?: Keys): Uint8Array {
  if (!body.vouch || !keys?.full) return encodeBody(body, undefined)
  return encodeVouched(keys, 'snapshot', body.vouch, (vouch) => encodeBody(body, vouch))
}

/** `more` has the fields that a checkpoint adds. */
export function encodeBody(body: SnapshotBody, vouch: Fields | undefined, more?: Fields): Uint8Array {
  const { sequence, parent, original, tags, label, generator, exclusions, gapCount, added, nonce } = body
  const bytes = encodeJson({
    ...rootsValue(body),
    sequence,
    parent,
    original,
    tags,
    label,
    generator,
    exclusions,
    gapCount,
    added,
    nonce,
    time: body.time.toISOString(),
    started: body.started.toISOString(),
    finished: body.finished.toISOString(),
    source: sourceValue(body.source),
    rootPath: body.rootPath && byteStringValue(body.rootPath),
    meta: pairsValue(body.meta),
    state: pairsValue(body.state),
    rules: body.rules,
    fillers: body.fillers,
    massChange: body.massChange,
    onlyHousekeeping: body.onlyHousekeeping,
    skipsUnchanged: body.skipsUnchanged,
    holds: body.holds?.map(({ snapshot, since }) => ({ snapshot, since: since?.toISOString() })),
    vouch,
    ...more,
  })
  if (bytes.length <= LIMITS.sealedObject) return bytes
  throw new LarderError('LIMIT', "A snapshot's paths, tags, label and key-values may take at most 1 MiB together.")
}

/** Checks the plaintext against `id`, wherever it came from. */
export function decodeSnapshot(keys: Keys, id: string, bytes: Uint8Array): Snapshot {
  const what = `snapshot ${shortId(id)}`
  if (toHex(keys.id('snapshot', bytes)) !== id) throw damaged(what, 'it does not match its id')
  return decodeJson(bytes, what, LIMITS.sealedObject, (fields) => ({
    id,
    ...asBody(fields),
    vouch: verifiedVouch(keys, 'snapshot', fields.vouch, bytes),
  }))
}

/** All but the vouch. */
export function asBody(fields: Fields): SnapshotBody {
  const added = asObject(fields.added, 'totals')
  return {
    ...asRoots(fields),
    time: asTime(fields.time, 'time'),
    started: asTime(fields.started, 'start'),
    finished: asTime(fields.finished, 'end'),
    sequence: asCount(fields.sequence, 'sequence'),
    source: asSource(fields.source),
    rootPath: optional(fields.rootPath, 'root path', asByteString),
    parent: optional(fields.parent, 'parent', asId),
    original: optional(fields.original, 'original', asId),
    tags: asStrings(fields.tags, 'tags'),
    label: optional(fields.label, 'label', asString),
    generator: asString(fields.generator, 'generator'),
    meta: asPairs(fields.meta, 'key-values'),
    state: asPairs(fields.state, 'state'),
    exclusions: optional(fields.exclusions, 'exclusions', asId),
    ...(fields.rules !== undefined && { rules: asString(fields.rules, 'rules') }),
    gapCount: asCount(fields.gapCount, 'gap count'),
    added: { raw: asCount(added.raw, 'totals'), stored: asCount(added.stored, 'totals') },
    nonce: asBytes(fields.nonce, 'nonce', 16),
    fillers: optional(fields.fillers, 'fillers', (ids, field) => asArray(ids, field).map((id) => asId(id, field))),
    massChange: fields.massChange === true || undefined,
    onlyHousekeeping: fields.onlyHousekeeping === true || undefined,
    skipsUnchanged: fields.skipsUnchanged === true || undefined,
    holds: optional(fields.holds, 'holds', (holds, field) => asArray(holds, field).map(asHold)),
  }
}

/** The attachment for a list that is too long to sit in a snapshot, cut to fit one blob; `undefined` if it is short. */
export function spillGaps(gaps: readonly Gap[]): Uint8Array | undefined {
  for (let count = gaps.length; ; count >>= 1) {
    const bytes = encodeJson({ gaps: gaps.slice(0, count).map(gapValue) })
    if (bytes.length <= INLINE_GAP_BYTES && count === gaps.length) return undefined
    if (bytes.length <= LIMITS.blob) return bytes
  }
}

export function decodeGaps(bytes: Uint8Array): Gap[] {
  return decodeJson(bytes, 'a list of gaps', LIMITS.blob, (fields) => asArray(fields.gaps, 'gaps').map(asGap))
}

function gapValue({ path, message, sourceId }: Gap): Fields {
  return { path: byteStringValue(path), message: byteStringValue(message), id: sourceId }
}

function asGap(value: unknown): Gap {
  const fields = asObject(value, 'gap')
  const gap = { path: asByteString(fields.path, 'gap'), message: asByteString(fields.message, 'gap') }
  return fields.id === undefined ? gap : { ...gap, sourceId: asString(fields.id, 'gap') }
}

function asHold(value: unknown): Hold {
  const fields = asObject(value, 'hold')
  return { snapshot: asId(fields.snapshot, 'hold'), since: optional(fields.since, 'hold', asTime) }
}
