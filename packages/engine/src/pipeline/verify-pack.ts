import {
  absentPack,
  asFault,
  damaged,
  type Footer,
  fetchTail,
  hasCode,
  isArchived,
  LarderError,
  LIMITS,
  openTail,
  type Pack,
  packName,
  partOfObject,
  ReadPlanner,
  type Repository,
  readAgain,
  readVerified,
  type Tail,
  toHex,
} from '@larder/core'
import { Buffers } from '../native/buffers.ts'
import type { Pool } from '../workers/pool.ts'
import { BulkReader } from './bulk-reader.ts'
import type { StoredPack } from './stored-packs.ts'

export interface Verdict {
  /** DAMAGED if the pack's bytes arrived and are wrong, UNREADABLE if they did not arrive. */
  fault?: LarderError
  /** By their places in the pack's own footer, or in a catalog's copy if that is lost. */
  badBlobs: Set<number> | 'all'
  /** The pack's own footer, if that is sound and the index has another, or none. */
  correction?: StoredPack & { footer: Footer }
  /** It was listed, and is not there. That is a fault only of the snapshots that have no other copy of what it held. */
  isAbsent?: boolean
}

interface WholePack {
  bytes: Uint8Array
  /** To give back when `bytes` have been used. */
  buffer: Uint8Array
  /** Set if the bytes do not match the pack's name. */
  mismatch?: LarderError
  /** With a mismatch: the bytes with as much mended as parity can. */
  partlyHealed?: Uint8Array
}

/** Gets each pack that was read in full and matches its name. `bytes` are valid only until it resolves. */
export type OnVerified = (key: string, bytes: Uint8Array) => Promise<void>

const ONE_RANGE = { gap: LIMITS.pack, longest: LIMITS.pack }

/** Judges single packs. */
export class PackVerifier {
  private readonly buffers = new Buffers()
  private readonly reader: BulkReader

  constructor(
    private readonly repo: Repository,
    private readonly pool: Pool,
    private readonly onVerified?: OnVerified,
  ) {
    this.reader = new BulkReader(repo, pool, this.buffers)
  }

  /** Its size and its footer. */
  async structure(object: StoredPack): Promise<Verdict> {
    const tail = await fetchTail(this.repo, object).catch(asFault)
    if (!tail) return absent(object)

    const verdict = this.judge(object, tail)
    if (verdict.fault?.code !== 'DAMAGED') return verdict

    const known = await this.asIndexed(object)
    verdict.badBlobs = known ? beyond(known.footer, object.size) : 'all'
    return verdict
  }

  /** Every byte: its name, its footer and each blob. */
  async contents(object: StoredPack): Promise<Verdict> {
    if (object.size === 0 || object.size > LIMITS.pack) return this.structure(object)

    const fetched = await this.fetchWhole(object).catch(asFault)
    if (!fetched) return absent(object)
    if (fetched instanceof LarderError) return { fault: fetched, badBlobs: 'all' }
    const { bytes, buffer, mismatch, partlyHealed } = fetched

    let tail = this.tailOf(object, bytes)
    if (tail instanceof LarderError && partlyHealed) tail = this.tailOf(object, partlyHealed)

    const verdict = this.judge(object, tail)
    const pack =
      tail instanceof LarderError
        ? await this.asIndexed(object)
        : { ...object, ...tail, stored: object, retired: false }
    let bad = pack ? await this.badBlobs(pack, bytes) : new Set<number>()
    if (pack && partlyHealed) {
      // A blob is good in either, so wrong parity spoils none.
      const stillBad = await this.badBlobs(pack, partlyHealed)
      bad = new Set([...bad].filter((blob) => stillBad.has(blob)))
    }
    if (!mismatch) await this.onVerified?.(object.key, bytes)
    this.buffers.give(buffer)

    if (bad.size > 0) verdict.fault ??= damaged(packName(object.id), 'a frame fails verification')
    verdict.fault ??= mismatch
    return { ...verdict, badBlobs: pack ? bad : 'all' }
  }

  /** For a pack whose own footer is lost: the index's entry, with a whole footer, if one can be had. */
  private async asIndexed({ kind, id }: StoredPack): Promise<Pack | undefined> {
    const index = this.repo.packs[kind]
    const known = index.get(id)
    if (!known || known.footer.isWhole) return known

    const footer = await index.shelf.readOne(known)
    return footer && { ...known, footer }
  }

  private tailOf(object: StoredPack, bytes: Uint8Array): Tail | LarderError {
    const size = bytes.length
    try {
      return { footer: openTail(this.repo.keys, bytes, { ...object, size }), size }
    } catch (error) {
      return asFault(error)
    }
  }

  /** Either the bytes match the pack's name, if need be through parity, or two reads agree on them. */
  private async fetchWhole({ id, key, size }: StoredPack): Promise<WholePack | undefined> {
    const { repo } = this
    const into = this.buffers.take(size)
    const fetched = await repo.store.get(key, { offset: 0, length: size, into }).catch(asFault)
    if (!fetched) return undefined
    if (fetched instanceof LarderError) {
      if (isArchived(fetched)) throw fetched
      return this.refetch({ id, key, size }, into, readVerified)
    }

    const { length } = fetched
    if (fetched.buffer !== into.buffer) into.set(fetched)
    const { buffer, output: hash } = await this.pool.run('sha256', into, length, { bytes: length })
    if (hash === id) return { bytes: buffer.subarray(0, length), buffer }
    return this.refetch({ id, key, size }, buffer, readAgain)
  }

  private async refetch(
    { id, key, size }: Pick<StoredPack, 'id' | 'key' | 'size'>,
    buffer: Uint8Array,
    read: typeof readAgain,
  ): Promise<WholePack | undefined> {
    const { repo } = this
    let stored: Uint8Array = new Uint8Array(0)
    let partlyHealed: Uint8Array | undefined
    const reading = partOfObject(repo, key, { offset: 0, length: size }, (bytes) => {
      if (toHex(repo.keys.primitives.sha256(bytes)) === id) return bytes
      if (!partlyHealed) stored = bytes
      throw damaged(packName(id), 'its bytes do not match its name')
    })
    // It may be longer than what is listed.
    reading.partOf = (rebuilt) => {
      partlyHealed = rebuilt
      return rebuilt
    }

    try {
      const bytes = await read(repo, reading)
      return bytes && { bytes, buffer }
    } catch (error) {
      if (!hasCode(error, 'DAMAGED')) throw error
      return { bytes: stored, buffer, mismatch: error, partlyHealed }
    }
  }

  private judge(object: StoredPack, own: Tail | LarderError): Verdict {
    const { id, kind, size } = object
    const index = this.repo.packs[kind]
    const known = index.get(id)
    if (!(own instanceof LarderError)) {
      const differs = !(known?.size === own.size && index.shelf.isSame(known.footer, own.footer))
      return { badBlobs: new Set(), correction: differs ? { ...object, ...own } : undefined }
    }

    const cut = own.code === 'DAMAGED' && known && known.size !== size
    const fault = cut ? damaged(packName(id), `it has ${size} bytes, and was written with ${known.size}`) : own
    return { fault, badBlobs: new Set() }
  }

  private async badBlobs(pack: Pack, bytes: Uint8Array): Promise<Set<number>> {
    const planner = new ReadPlanner<undefined>()
    for (let blob = 0; blob < pack.footer.blobCount; blob++) planner.add({ pack, blob }, undefined)

    const bad = new Set<number>()
    for (const range of planner.ranges(ONE_RANGE)) {
      await this.reader.open(range, bytes, {
        keep: false,
        take: (outcome, { blob }) => {
          if (outcome instanceof LarderError) bad.add(blob)
        },
      })
    }
    return bad
  }
}

function absent({ key }: StoredPack): Verdict {
  return { fault: absentPack(key), badBlobs: 'all', isAbsent: true }
}

/** The blobs of frames that do not end within `size` bytes. */
function beyond(footer: Footer, size: number): Set<number> {
  const blobs = new Set<number>()
  for (let i = 0; i < footer.frameCount; i++) {
    const { offset, sealedLength, firstBlob, endBlob } = footer.frame(i)
    if (offset + sealedLength <= size) continue

    for (let blob = firstBlob; blob < endBlob; blob++) blobs.add(blob)
  }
  return blobs
}
