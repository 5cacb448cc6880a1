const MAGIC = 0xfd2fb528
const LARGEST_BLOCK = 128 * 1024
const RUN = 1
const COMPRESSED = 2

function readLittle(bytes: Uint8Array, at: number, length: number): number {
  let value = 0
  for (let i = length - 1; i >= 0; i--) value = value * 256 + (bytes[at + i] ?? Number.NaN)
  return value
}

/**
 * The content size that a zstd frame states (RFC 8878, section 3.1.1), or `undefined` unless the bytes are exactly
 * one whole frame whose blocks could add up to that size. Some decoders accept cut input, allocate whatever a header
 * asks for, or take a size of 0 to mean no limit.
 */
export function inspectZstd(frame: Uint8Array): number | undefined {
  if (readLittle(frame, 0, 4) !== MAGIC || frame.length < 6) return undefined
  const descriptor = frame[4]!
  const singleSegment = (descriptor >> 5) & 1
  const sizeWidth = descriptor >> 6 ? 1 << (descriptor >> 6) : singleSegment
  if (sizeWidth === 0 || descriptor & 3) return undefined

  let at = 6 - singleSegment
  const size = readLittle(frame, at, sizeWidth) + (sizeWidth === 2 ? 256 : 0)
  at += sizeWidth

  let least = 0
  let most = 0
  let isLast = false
  while (!isLast) {
    const header = readLittle(frame, at, 3)
    if (Number.isNaN(header)) return undefined
    isLast = (header & 1) === 1
    const type = (header >> 1) & 3
    const length = header >> 3
    if (type > COMPRESSED || length > LARGEST_BLOCK) return undefined
    least += type === COMPRESSED ? 0 : length
    most += type === COMPRESSED ? LARGEST_BLOCK : length
    at += 3 + (type === RUN ? 1 : length)
  }

  const checksum = descriptor & 4 ? 4 : 0
  return at + checksum === frame.length && size > 0 && least <= size && size <= most ? size : undefined
}
