import CRC32 from 'crc-32'

/** ZIP's checksum, going on from that of the bytes before. The library's result is signed, and ZIP's is not. */
export function portableCrc32(bytes: Uint8Array, before: number): number {
  return CRC32.buf(bytes, before) >>> 0
}
