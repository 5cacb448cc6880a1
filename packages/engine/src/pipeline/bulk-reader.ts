import {
  asFault,
  concat,
  damaged,
  frameReading,
  frameSealer,
  healerOf,
  isArchived,
  LarderError,
  later,
  MiB,
  type Pack,
  type PlannedBlob,
  type PlannedFrame,
  type PlannedRange,
  packName,
  type ReadPlanner,
  type Repository,
  readAgain,
  readCosts,
  readVerified,
} from '@larder/core'
import { Buffers, copyBytes } from '../native/buffers.ts'
import type { Pool } from '../workers/pool.ts'
import { InOrder, Tasks } from '../workers/tasks.ts'

/**
 * A verified blob (empty, unless the caller keeps bytes; valid only during the call); DAMAGED if its stored bytes
 * are wrong; UNREADABLE if they did not arrive; or `undefined` if its pack is gone.
 */
export type Outcome = Uint8Array | LarderError | undefined

export interface BlobSink<T> {
  /** Whether to bring the bytes back from the workers. */
  keep: boolean
  take(outcome: Outcome, blob: PlannedBlob<T>, frame: PlannedFrame<T>, pack: Pack): void
  /** Awaited between groups of frames, so that a sink can hold the reading back. */
  room?(): Promise<void>
}

const GROUP_BYTES = 3 * MiB
const NOTHING = new Uint8Array(0)

/** Reads many blobs in the order in which they are stored, and opens and verifies them on the workers. */
export class BulkReader {
  private readonly groupBuffers = new Buffers(SharedArrayBuffer)

  constructor(
    private readonly repo: Repository,
    private readonly pool: Pool,
    private readonly buffers: Buffers,
  ) {}

  async read<T>(planner: ReadPlanner<T>, sink: BlobSink<T>): Promise<void> {
    const { store } = this.repo
    await this.run(sink, { reread: true }, async (open) => {
      const ahead: { range: PlannedRange<T>; into: Uint8Array; fetching: Promise<Outcome> }[] = []
      const takeOldest = async (): Promise<void> => {
        const { range, into, fetching } = ahead.shift()!
        await open(range, await fetching)
        this.buffers.give(into)
      }
      for (const range of planner.ranges(readCosts(store))) {
        const { pack, offset, length } = range
        const into = this.buffers.take(length)
        const fetching = later(store.get(pack.key, { offset, length, into }).catch(asFault))
        if (ahead.push({ range, into, fetching }) > 2) await takeOldest()
      }
      while (ahead.length > 0) await takeOldest()
    })
  }

  /** The same, for a range that the caller has fetched, and knows to be as it is stored. */
  open<T>(range: PlannedRange<T>, bytes: Uint8Array, sink: BlobSink<T>): Promise<void> {
    return this.run(sink, { reread: false }, (open) => open(range, bytes))
  }

  private async run<T>(
    sink: BlobSink<T>,
    { reread }: { reread: boolean },
    feed: (open: (range: PlannedRange<T>, bytes: Outcome) => Promise<void>) => Promise<void>,
  ): Promise<void> {
    const tasks = new Tasks(2 * Math.max(1, this.pool.threads) * GROUP_BYTES, this.repo.signal)
    const order = new InOrder()
    try {
      await feed(async (range, bytes) => {
        for (const frames of groups(range.frames)) {
          await tasks.room()
          await sink.room?.()
          const weight = frames.reduce((sum, frame) => sum + frame.rawLength, 0)
          const opening = this.openGroup({ ...range, frames }, bytes, sink, { rawLength: weight, reread })
          const delivered = order.next(opening, (deliver) => deliver())
          tasks.add(weight, delivered)
        }
      })
      await tasks.drain()
    } finally {
      await tasks.settle()
    }
  }

  /** Copies what it needs from `bytes` before it first waits. Resolves with a function that tells the sink. */
  private async openGroup<T>(
    { pack, offset, frames }: PlannedRange<T>,
    bytes: Outcome,
    sink: BlobSink<T>,
    { rawLength, reread }: { rawLength: number; reread: boolean },
  ): Promise<() => void> {
    const deliver = (outcomeOf: (blob: PlannedBlob<T>) => Outcome): void => {
      for (const frame of frames) for (const blob of frame.blobs) sink.take(outcomeOf(blob), blob, frame, pack)
    }
    if (bytes instanceof LarderError && (await this.mayHeal(pack, bytes))) {
      const outcomes = new Map<PlannedBlob<T>, Outcome>()
      for (const frame of frames) {
        for (const [blob, outcome] of await this.reread(pack, frame, readVerified)) outcomes.set(blob, outcome)
      }
      return () => deliver((blob) => (outcomes.has(blob) ? outcomes.get(blob) : frameFault(pack)))
    }
    if (!(bytes instanceof Uint8Array)) return () => deliver(() => bytes)

    const sealedLength = frames.reduce((sum, frame) => sum + frame.sealedLength, 0)
    const filled = this.groupBuffers.take(sealedLength + (sink.keep ? rawLength : 0))
    let at = 0
    const placed = frames.map(({ offset: start, sealedLength, rawLength, blobs }) => {
      const sealed = bytes.subarray(start - offset, start - offset + sealedLength)
      copyBytes(sealed, filled, at)
      at += sealed.length
      return {
        offset: at - sealed.length,
        end: at,
        sealedLength,
        rawLength,
        blobs: blobs.map(({ offset, length }) => ({ offset, length })),
      }
    })
    const { footer } = pack
    const input = {
      packId: pack.id,
      kind: footer.kind,
      key: frameSealer(this.repo.keys, footer).key,
      ids: concat(frames.flatMap((frame) => frame.blobs.map(({ blob }) => footer.blobId(blob)))),
      frames: placed,
      keepAt: sink.keep ? at : undefined,
    }
    const { buffer, output: good } = await this.pool.run('openFrames', filled, input, { bytes: rawLength })

    const secondLooks = new Map<PlannedBlob<T>, Outcome>()
    if (reread && good.includes(0)) {
      for (const frame of failedFrames(frames, good)) {
        for (const [blob, outcome] of await this.reread(pack, frame, readAgain)) secondLooks.set(blob, outcome)
      }
    }

    return () => {
      let number = 0
      let fault: LarderError | undefined
      deliver((blob) => {
        at += blob.length
        if (good[number++]) return sink.keep ? buffer.subarray(at - blob.length, at) : NOTHING
        if (secondLooks.has(blob)) return secondLooks.get(blob)
        fault ??= frameFault(pack)
        return fault
      })
      this.groupBuffers.give(buffer)
    }
  }

  /** Whether a range that did not arrive is worth reading again, frame by frame. */
  private async mayHeal(pack: Pack, fault: LarderError): Promise<boolean> {
    if (isArchived(fault)) return false
    const rebuilt = await healerOf(this.repo.store).rebuild(pack.key).catch(asFault)
    return rebuilt !== undefined && !(rebuilt instanceof LarderError)
  }

  /** What becomes of the wanted blobs of a frame that has failed once. It leaves out those that are damaged. */
  private async reread<T>(
    pack: Pack,
    frame: PlannedFrame<T>,
    read: typeof readAgain,
  ): Promise<[PlannedBlob<T>, Outcome][]> {
    const { repo } = this
    const { footer } = pack
    const reading = frameReading(repo, pack, frame)
    const verify = (sealed: Uint8Array): [PlannedBlob<T>, Outcome][] => {
      const plain = reading.verify(sealed)
      return frame.blobs.flatMap((blob) => {
        const bytes = plain.subarray(blob.offset, blob.offset + blob.length)
        return repo.keys.matches(footer.kind, bytes, footer.blobId(blob.blob)) ? [[blob, bytes]] : []
      })
    }

    const outcome = await read(repo, { ...reading, verify }).catch(asFault)
    if (Array.isArray(outcome)) return outcome
    return outcome?.code === 'DAMAGED' ? [] : frame.blobs.map((blob) => [blob, outcome])
  }
}

function frameFault(pack: Pack): LarderError {
  return damaged(packName(pack.id), 'a frame fails verification')
}

/** `good` has a 1 for each wanted blob that verified, in order. */
function* failedFrames<T>(frames: readonly PlannedFrame<T>[], good: Uint8Array): Generator<PlannedFrame<T>> {
  let first = 0
  for (const frame of frames) {
    const end = first + frame.blobs.length
    if (good.subarray(first, end).includes(0)) yield frame
    first = end
  }
}

function* groups<T>(frames: readonly PlannedFrame<T>[]): Generator<PlannedFrame<T>[]> {
  let group: PlannedFrame<T>[] = []
  let bytes = 0
  for (const frame of frames) {
    if (group.length > 0 && bytes + frame.rawLength > GROUP_BYTES) {
      yield group
      group = []
      bytes = 0
    }
    group.push(frame)
    bytes += frame.rawLength
  }
  if (group.length > 0) yield group
}
