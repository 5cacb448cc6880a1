/** Reading a damaged object around its bad blocks, and filling those in from its parity. */
import { portableCrc32 } from '../archive/crc32.ts'
import { hasCode, LarderError } from '../errors.ts'
import type { ObjectStore } from '../store.ts'
import { equalBytes } from '../util/bytes.ts'
import { decodeParity, longestParity, PARITY_BLOCK, PARITY_ROW, type Parity, parityKey, xorOfRows } from './format.ts'

const MOST_ATTEMPTS = 5
/** Each failed read may take a dying disk many seconds, and with so many the object is past healing. */
const MOST_UNREADABLE_BLOCKS = (2 * PARITY_ROW) / PARITY_BLOCK

/** The best guess at an object. Nothing in it may be used before it is verified. */
export interface Rebuilt {
  bytes: Uint8Array
  /** Where the stored object is wrong, unreadable or cut off, and `bytes` are from parity. */
  patches: { offset: number; length: number }[]
  /** The stored object has bytes past its end. */
  isTooLong: boolean
  /** Every block matches its checksum. */
  isComplete: boolean
}

interface Remains {
  bytes: Uint8Array
  /** The indexes of the blocks that did not arrive in full. */
  missing: Set<number>
  isTooLong: boolean
}

/**
 * `undefined` if the object is gone, or has no parity that could help. Repair gives up what this cannot rebuild, so one
 * bad read must not decide it: a result with holes counts only when two attempts agree, and parity that the store
 * cannot deliver rejects with UNREADABLE.
 */
export async function rebuild(store: ObjectStore, key: string): Promise<Rebuilt | undefined> {
  const earlier: Uint8Array[] = []

  while (earlier.length < MOST_ATTEMPTS) {
    const stored = await fetchParity(store, key)
    if (!stored) return undefined

    const parity = decodeParity(key, stored)
    const remains = parity && (await readRemains(store, key, parity.size))
    const rebuilt = parity && remains && fillIn(remains, parity)
    if (rebuilt?.isComplete) return rebuilt

    const outcome = rebuilt?.bytes ?? stored
    if (earlier.some((other) => equalBytes(other, outcome))) return rebuilt
    earlier.push(outcome)
  }
  throw new LarderError('UNREADABLE', `Each read of ${key} or of its parity gives other bytes.`)
}

/** Never more than parity can be long, and past any cache. */
export async function fetchParity(store: ObjectStore, key: string): Promise<Uint8Array | undefined> {
  try {
    return await store.get(parityKey(key), { offset: 0, length: longestParity(key) + 1, fresh: true })
  } catch (error) {
    if (!hasCode(error, 'UNREADABLE', 'DENIED')) throw error
    throw new LarderError(
      'UNREADABLE',
      `${parityKey(key)} may heal it, and could not be read. Try again, or delete that if it is lost for good.`,
      { cause: error },
    )
  }
}

/** Halves each range that fails, down to single blocks. `undefined` if the object is gone, or too much of it fails. */
async function readRemains(store: ObjectStore, key: string, size: number): Promise<Remains | undefined> {
  const remains: Remains = { bytes: new Uint8Array(size), missing: new Set(), isTooLong: false }
  const blocks = Math.ceil(size / PARITY_BLOCK)
  const ranges: [first: number, end: number][] = [[0, blocks]]
  let unreadable = 0

  while (ranges.length > 0) {
    const [first, end] = ranges.pop()!
    const offset = first * PARITY_BLOCK
    const length = Math.min(size, end * PARITY_BLOCK) - offset
    try {
      const bytes = await store.get(key, { offset, length: end === blocks ? length + 1 : length, fresh: true })
      if (!bytes) return undefined

      remains.bytes.set(bytes.subarray(0, length), offset)
      remains.isTooLong ||= bytes.length > length
      if (bytes.length >= length) continue
      for (let block = first + Math.floor(bytes.length / PARITY_BLOCK); block < end; block++) remains.missing.add(block)
    } catch (error) {
      if (!hasCode(error, 'UNREADABLE')) throw error
      if (end - first > 1) {
        const middle = (first + end) >> 1
        ranges.push([middle, end], [first, middle])
        continue
      }

      remains.missing.add(first)
      unreadable++
      if (unreadable > MOST_UNREADABLE_BLOCKS) return undefined
    }
  }
  return remains
}

/** A block that cannot be rebuilt stays as it was read: it may be its checksum that is wrong. */
function fillIn({ bytes, missing, isTooLong }: Remains, { checksums, row }: Parity): Rebuilt {
  const rebuilt: Rebuilt = { bytes, patches: [], isTooLong, isComplete: true }
  // With one wrong block in a column, this is how that block differs from the right one.
  const errors = xorOfRows(bytes).map((byte, i) => byte ^ row[i]!)

  for (const [index, checksum] of checksums.entries()) {
    const offset = index * PARITY_BLOCK
    const block = bytes.subarray(offset, offset + PARITY_BLOCK)
    if (!missing.has(index) && portableCrc32(block, 0) === checksum) continue

    const column = offset % PARITY_ROW
    const mended = block.map((byte, i) => byte ^ errors[column + i]!)
    if (portableCrc32(mended, 0) === checksum) {
      block.set(mended)
      rebuilt.patches.push({ offset, length: block.length })
    } else {
      rebuilt.isComplete = false
    }
  }
  return rebuilt
}
