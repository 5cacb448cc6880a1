/** A pack list names data packs that together hold every chunk of one snapshot. That stays true while they are stored. */
import type { Keys } from '../crypto/keys.ts'
import { damaged } from '../errors.ts'
import { concat, equalBytes, fromHex, toHex, utf8, viewOf } from '../util/bytes.ts'
import { ID_LENGTH } from './links.ts'

//   plaintext   MAC (32)  the snapshot's id (32)  exact count (4)  entries, by ascending id
//   an entry    the first 8 bytes of a pack's id  the size that it was written with (4, little-endian)
const MAC_LENGTH = 32
const COUNT_AT = ID_LENGTH
const ENTRIES_AT = COUNT_AT + 4
const PREFIX_LENGTH = 8
const ENTRY_LENGTH = PREFIX_LENGTH + 4

const KEY = /^index\/needs\/([0-9a-f]{64})-[0-9a-f]{32}$/

export interface SizedPack {
  id: string
  size: number
}

export function packListKey(snapshot: string, random: Uint8Array): string {
  return `index/needs/${snapshot}-${toHex(random)}`
}

/** The id of the snapshot, if this is the key of a pack list. */
export function parsePackListKey(key: string): string | undefined {
  return KEY.exec(key)?.[1]
}

export class PackList {
  readonly count: number
  private readonly view: DataView

  /** `exactCount` is how many packs it had when it was last made from the snapshot's chunks, and not from another list. */
  constructor(
    readonly entries: Uint8Array,
    readonly exactCount: number,
  ) {
    this.count = entries.length / ENTRY_LENGTH
    this.view = viewOf(entries)
  }

  static of(packs: Iterable<SizedPack>): PackList {
    const { entries, count } = new PackList(new Uint8Array(0), 0).with(packs)
    return new PackList(entries, count)
  }

  /** The same list with these packs too. */
  with(packs: Iterable<SizedPack>): PackList {
    const added = [...packs].filter(({ id }) => this.indexOf(id) < 0).sort((a, b) => (a.id < b.id ? -1 : 1))
    const entries = new Uint8Array(this.entries.length + added.length * ENTRY_LENGTH)
    const view = viewOf(entries)

    let copied = 0
    for (const [i, { id, size }] of added.entries()) {
      const place = this.placeOf(id) * ENTRY_LENGTH
      const shift = i * ENTRY_LENGTH
      entries.set(this.entries.subarray(copied, place), copied + shift)
      entries.set(fromHex(id.slice(0, 2 * PREFIX_LENGTH)), place + shift)
      view.setUint32(place + shift + PREFIX_LENGTH, size, true)
      copied = place
    }
    entries.set(this.entries.subarray(copied), copied + added.length * ENTRY_LENGTH)
    return new PackList(entries, this.exactCount)
  }

  /** The start of a pack's id, in hex. */
  prefixAt(index: number): string {
    return toHex(this.entries.subarray(index * ENTRY_LENGTH, index * ENTRY_LENGTH + PREFIX_LENGTH))
  }

  sizeAt(index: number): number {
    return this.view.getUint32(index * ENTRY_LENGTH + PREFIX_LENGTH, true)
  }

  /** -1 if the list lacks the pack. */
  indexOf(id: string): number {
    const index = this.placeOf(id)
    return index < this.count && this.numberAt(index) === numberOf(id) ? index : -1
  }

  /** The index of the first entry that is not below this id. */
  private placeOf(id: string): number {
    const number = numberOf(id)
    let low = 0
    let high = this.count
    while (low < high) {
      const middle = (low + high) >> 1
      if (this.numberAt(middle) < number) low = middle + 1
      else high = middle
    }
    return low
  }

  private numberAt(index: number): bigint {
    return this.view.getBigUint64(index * ENTRY_LENGTH)
  }
}

function numberOf(id: string): bigint {
  return BigInt(`0x${id.slice(0, 2 * PREFIX_LENGTH)}`)
}

/** The MAC is zeros unless `keys` are a full key's. */
export function encodePackList(snapshot: string, list: PackList, keys: Keys): Uint8Array {
  const header = new Uint8Array(ENTRIES_AT)
  header.set(fromHex(snapshot))
  viewOf(header).setUint32(COUNT_AT, list.exactCount, true)

  const body = concat([header, list.entries])
  return concat([keys.full ? macOf(body, keys) : new Uint8Array(MAC_LENGTH), body])
}

/** A full key takes only a full key's word: a list that left packs out would keep backups from noticing their loss. */
export function decodePackList(snapshot: string, plain: Uint8Array, keys: Keys, what: string): PackList {
  const body = plain.subarray(MAC_LENGTH)
  if (body.length < ENTRIES_AT || (body.length - ENTRIES_AT) % ENTRY_LENGTH !== 0)
    throw damaged(what, 'it is cut short')
  if (toHex(body.subarray(0, ID_LENGTH)) !== snapshot) throw damaged(what, 'it is of another snapshot')
  if (keys.full && !equalBytes(plain.subarray(0, MAC_LENGTH), macOf(body, keys))) {
    throw damaged(what, 'no full key wrote it')
  }
  return new PackList(body.subarray(ENTRIES_AT), viewOf(body).getUint32(COUNT_AT, true))
}

/** The label keeps it apart from the vouch of a snapshot. */
function macOf(body: Uint8Array, keys: Keys): Uint8Array {
  return keys.vouchMac(concat([utf8('needs'), body]))
}
