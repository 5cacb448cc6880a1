/** The zstd of `node:zlib`, from Node 22.15 on. It is as fast as the library, but makes a new buffer for every result. */
import * as nodeZlib from 'node:zlib'
import { outOfMemory, type Zstd } from './backend.ts'

interface Zlib {
  zstdCompressSync?(data: Uint8Array, options: object): Uint8Array
  zstdDecompressSync?(frame: Uint8Array, options: object): Uint8Array
  constants: { ZSTD_c_compressionLevel: number }
}

export function loadNodeZstd(): Zstd | undefined {
  const { zstdCompressSync, zstdDecompressSync, constants } = nodeZlib as unknown as Zlib
  if (!zstdCompressSync || !zstdDecompressSync) return undefined

  return {
    // The pledge puts the content size in the frame's header, which the format requires.
    compress: (data, level) =>
      zstdCompressSync(data, { pledgedSrcSize: data.length, params: { [constants.ZSTD_c_compressionLevel]: level } }),
    decompress(frame, into) {
      try {
        // One piece with room to spare, so that there are no pieces to join.
        const plain = zstdDecompressSync(frame, { maxOutputLength: into.length || 1, chunkSize: into.length + 64 })
        into.set(plain)
        return plain.length
      } catch (error) {
        throw (error as NodeJS.ErrnoException).code === 'ZSTD_error_memory_allocation' ? outOfMemory(error) : error
      }
    },
  }
}
