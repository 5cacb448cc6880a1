/**
 * restic packs blobs in about the order of a walk, so reading ahead serves many with one request. The ranges grow while
 * a pack is read in order and start small elsewhere, so that scattered blobs do not each cost a large one.
 */
import { later, MiB, shortId } from '@larder/core'
import type { Place } from './blob-index.ts'
import { ResticDamage } from './damage.ts'
import type { ResticContext } from './repository.ts'

interface Range {
  pack: string
  start: number
  end: number
  /** Fewer, at the end of a pack. `undefined` if the pack is missing. */
  bytes: Promise<Uint8Array | undefined>
}

const LARGEST_RANGE = 4 * MiB

export class PackReader {
  /** The one that was used last is last. */
  private readonly ranges = new Set<Range>()
  private readonly byPack = new Map<string, Range[]>()
  private cached = 0

  /** Ranges start and end at multiples of `page`. About `capacity` bytes are kept. */
  constructor(
    private readonly store: ResticContext['store'],
    private readonly page: number,
    private readonly capacity: number,
  ) {}

  async read(place: Place): Promise<Uint8Array> {
    const { pack, offset, length } = place
    const pieces: Uint8Array[] = []
    for (const range of this.rangesFor(place)) {
      const { start, end } = range
      const bytes = present(pack, await range.bytes)
      pieces.push(bytes.subarray(Math.max(0, offset - start), offset + length - start))
      // The pack is read in order and goes on, so the next range can travel while this one is used.
      if (bytes.length === LARGEST_RANGE) this.rangesFor({ ...place, offset: end, length: 1 })
    }
    return pieces.length === 1 ? pieces[0]! : Buffer.concat(pieces)
  }

  /** Past every cache, for bytes that were wrong. */
  async readAgain({ pack, offset, length }: Place): Promise<Uint8Array> {
    return present(pack, await this.store.get(keyOf(pack), { offset, length, fresh: true }))
  }

  /** Starts the requests for what is not there yet. */
  rangesFor({ pack, offset, length }: Place): Range[] {
    const found: Range[] = []
    for (let at = offset; at < offset + length; at = found.at(-1)!.end) {
      const known = this.byPack.get(pack)?.find(({ start, end }) => start <= at && at < end)
      const range = known ?? this.fetch(pack, at, offset + length)
      this.ranges.delete(range)
      this.ranges.add(range)
      found.push(range)
    }
    this.evict()
    return found
  }

  private fetch(pack: string, from: number, to: number): Range {
    const { page } = this
    const others = this.byPack.get(pack) ?? []
    const start = from - (from % page)
    const before = others.find(({ end }) => end === start)
    const ahead = before ? Math.min(LARGEST_RANGE, 4 * (before.end - before.start)) : 0
    const following = others.filter((other) => other.start > start).map((other) => other.start)
    const end = Math.min(Math.max(start + ahead, Math.ceil(to / page) * page), ...following)

    const bytes = later(this.store.get(keyOf(pack), { offset: start, length: end - start }))
    const range = { pack, start, end, bytes }
    this.byPack.set(pack, [...others, range])
    this.cached += end - start
    return range
  }

  private evict(): void {
    for (const range of this.ranges) {
      if (this.cached <= this.capacity) return
      this.ranges.delete(range)
      this.cached -= range.end - range.start
      const others = this.byPack.get(range.pack)!.filter((other) => other !== range)
      if (others.length > 0) this.byPack.set(range.pack, others)
      else this.byPack.delete(range.pack)
    }
  }
}

function keyOf(pack: string): string {
  return `data/${pack.slice(0, 2)}/${pack}`
}

function present(pack: string, bytes: Uint8Array | undefined): Uint8Array {
  if (bytes) return bytes
  throw new ResticDamage(`restic's pack ${shortId(pack)} is missing`)
}
