import { decompressPortably, LarderError } from '@larder/core'
import { outOfMemory, type Zstd } from './backend.ts'
import { loadLibraryZstd } from './library.ts'
import { loadNodeZstd } from './node.ts'
import { loadWasmZstd } from './wasm.ts'

/** Where not even WebAssembly starts, everything can still be read. */
const decoderAlone: Zstd = {
  compress() {
    if (typeof WebAssembly === 'object') throw outOfMemory()
    throw new LarderError(
      'REFUSED',
      'Node was started without WebAssembly, which it needs here to compress. Leave out --jitless, or use Node 22.15 or later.',
    )
  },
  decompress: decompressPortably,
}

let best: Zstd | undefined

function choose(): Zstd {
  best ??= loadLibraryZstd() ?? loadNodeZstd() ?? loadWasmZstd() ?? decoderAlone
  return best
}

/** The best zstd that this thread can have, loaded at its first use. */
export const zstd: Zstd = {
  compress: (data, level) => choose().compress(data, level),
  decompress: (frame, into) => choose().decompress(frame, into),
}
