/** Checkpoints in the store. A key tells the source and the order, so that most of them never have to be read. */
import { SEAL_OVERHEAD } from '../crypto/seal.ts'
import { damaged, isLocalFault, type LarderError } from '../errors.ts'
import { type Checkpoint, type CheckpointBody, decodeCheckpoint, encodeCheckpoint } from '../format/checkpoint.ts'
import { type Snapshot, type SourceInfo, sourceKey } from '../format/snapshot.ts'
import { shortId } from '../layout.ts'
import { LIMITS } from '../limits.ts'
import { getVerified } from '../read/verified.ts'
import { REQUEST_WIDTH } from '../store.ts'
import { mapLimit } from '../util/async.ts'
import { toHex, utf8 } from '../util/bytes.ts'
import { type CheckpointPlace, followsInSequence, lastWrittenFirst, liveCheckpoints } from './checkpoint-life.ts'
import type { Context } from './context.ts'

const FOLDER = 'checkpoint/'
const KEY = /^checkpoint\/([0-9a-f]{16})-([0-9a-f]{12})-([0-9a-f]{12})-([0-9a-f]{64})$/
/** The most that twelve hex digits hold. */
const MOST_NUMBER = 2 ** 48 - 1
const MOST_LISTINGS = 3

export interface ListedCheckpoint extends CheckpointPlace {
  key: string
  size: number
  /** The same for all checkpoints of one source. */
  sourceTag: string
  stored: Date
}

export interface StoredCheckpoint extends Checkpoint {
  key: string
}

export interface SealedCheckpoint {
  checkpoint: StoredCheckpoint
  /** To be written under `checkpoint.key`. */
  sealed: Uint8Array
}

export interface FoundCheckpoints {
  /** As `liveCheckpoints` gives them. */
  live: StoredCheckpoint[]
  /** By key: those that might be live, and could not be read. */
  faults: Map<string, LarderError>
  /** One that was listed had gone by the time it was read. */
  isStale: boolean
}

export interface CheckpointSurvey extends FoundCheckpoints {
  listed: ListedCheckpoint[]
}

export function sourceTagOf({ keys }: Pick<Context, 'keys'>, source: SourceInfo): string {
  return toHex(keys.mac('checkpoint', utf8(sourceKey(source))).subarray(0, 8))
}

function keyOf(context: Context, { source, sequence, number, id }: Checkpoint): string {
  const digits = (count: number): string => Math.min(count, MOST_NUMBER).toString(16).padStart(12, '0')
  return `${FOLDER}${sourceTagOf(context, source)}-${digits(sequence)}-${digits(number)}-${id}`
}

export function sealCheckpoint(context: Context, body: CheckpointBody): SealedCheckpoint {
  const { keys } = context
  const plain = encodeCheckpoint(body, keys)
  const id = toHex(keys.id('checkpoint', plain))
  const checkpoint = { ...body, id, vouch: keys.full ? body.vouch : undefined }
  const sealed = keys.sealer('checkpoint').seal(plain, { level: 3 })
  return { checkpoint: { ...checkpoint, key: keyOf(context, checkpoint) }, sealed }
}

/** Those of one source, or of all, the last written first. Superseded ones are among them. */
export async function listCheckpoints(context: Context, source?: SourceInfo): Promise<ListedCheckpoint[]> {
  const found: ListedCheckpoint[] = []
  for await (const { key, size, modified } of context.store.list(
    FOLDER + (source ? sourceTagOf(context, source) : ''),
  )) {
    const match = KEY.exec(key)
    if (!match) continue
    const sequence = Number.parseInt(match[2]!, 16)
    const number = Number.parseInt(match[3]!, 16)
    found.push({ key, size, sourceTag: match[1]!, sequence, number, id: match[4]!, stored: modified })
  }
  return found.sort(lastWrittenFirst)
}

/** The number for a checkpoint that is to supersede all of these, which are of its source. */
export function nextCheckpointNumber(earlier: readonly Pick<Checkpoint, 'number'>[]): number {
  const highest = earlier.reduce((most, { number }) => Math.max(most, number), 0)
  return Math.min(highest + 1, MOST_NUMBER)
}

/** `undefined` if it is gone. */
export function fetchCheckpoint(context: Context, listed: ListedCheckpoint): Promise<StoredCheckpoint | undefined> {
  const { keys } = context
  const { key, id, stored } = listed
  const what = `checkpoint ${shortId(id)}`
  return getVerified(context, key, LIMITS.sealedObject + SEAL_OVERHEAD, (sealed) => {
    const plain = keys.sealer('checkpoint').open(sealed, { what, limit: LIMITS.sealedObject })
    const checkpoint = decodeCheckpoint(keys, id, plain)
    if (keyOf(context, checkpoint) !== key) throw damaged(what, 'it does not match its key')
    return { ...checkpoint, key, stored }
  })
}

/** Reads only as many of the listed ones as it takes to know the live ones. One that cannot be read supersedes none. */
export async function readLiveCheckpoints(
  context: Context,
  listed: readonly ListedCheckpoint[],
  snapshots: readonly Snapshot[],
): Promise<FoundCheckpoints> {
  const faults = new Map<string, LarderError>()
  const read: StoredCheckpoint[] = []
  let isStale = false
  // Nothing of the same source can outrank such a one, as far as this key can tell.
  const isFinal = ({ vouch }: Snapshot): boolean => !context.keys.full || vouch?.records === true

  const readSource = async (tag: string): Promise<void> => {
    const history = snapshots.filter((snapshot) => isFinal(snapshot) && sourceTagOf(context, snapshot.source) === tag)
    const candidates = listed
      .filter((one) => one.sourceTag === tag && !history.some((snapshot) => followsInSequence(snapshot, one)))
      .sort(lastWrittenFirst)

    for (const candidate of candidates) {
      const checkpoint = await fetchCheckpoint(context, candidate).catch((error) => {
        if (!isLocalFault(error)) throw error
        faults.set(candidate.key, error)
      })
      if (!checkpoint) {
        isStale ||= !faults.has(candidate.key)
        continue
      }
      read.push(checkpoint)
      if (isFinal(checkpoint)) return
    }
  }

  await mapLimit([...new Set(listed.map(({ sourceTag }) => sourceTag))], REQUEST_WIDTH, readSource)
  return { live: liveCheckpoints(read, snapshots), faults, isStale }
}

/**
 * Lists and reads those of all sources. A running backup deletes each checkpoint once it has written the next, so if
 * one is gone by the time it is read, another listing shows its successor.
 */
export async function findCheckpoints(context: Context, snapshots: readonly Snapshot[]): Promise<CheckpointSurvey> {
  for (let listings = 1; ; listings++) {
    const listed = await listCheckpoints(context)
    const found = await readLiveCheckpoints(context, listed, snapshots)
    if (!found.isStale || listings === MOST_LISTINGS) return { ...found, listed }
  }
}
