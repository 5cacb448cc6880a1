import { createRequire } from 'node:module'
import { decompressPortably, type Primitives } from '@larder/core'

type Zstd = Pick<Primitives, 'compress' | 'decompress'>

interface Addon {
  CCtx: new () => { compress(out: Uint8Array, data: Uint8Array, level: number): number }
  DCtx: new () => { decompress(out: Uint8Array, frame: Uint8Array): number }
  compressBound(length: number): number
}

/** What `node:zlib` has from Node 22.15 on. */
interface Zlib {
  zstdCompressSync?(data: Uint8Array, options: object): Uint8Array
  zstdDecompressSync(frame: Uint8Array, options: object): Uint8Array
  constants: { ZSTD_c_compressionLevel: number }
}

const require = createRequire(import.meta.url)

/** The addon if it was built, else Node's own, else a decoder alone. */
export function loadZstd(): Zstd {
  try {
    return fromAddon(require('zstd-napi/binding.js'))
  } catch {
    return fromZlib(require('node:zlib')) ?? { decompress: decompressPortably }
  }
}

function fromAddon(addon: Addon): Zstd {
  const compressor = new addon.CCtx()
  const decompressor = new addon.DCtx()
  let out = new Uint8Array(0)
  return {
    compress(data, level) {
      const bound = addon.compressBound(data.length)
      if (out.length < bound) out = new Uint8Array(2 * bound)
      return out.subarray(0, compressor.compress(out, data, level))
    },
    decompress: (frame, into) => decompressor.decompress(into, frame),
  }
}

function fromZlib(zlib: Zlib): Zstd | undefined {
  const { zstdCompressSync } = zlib
  if (!zstdCompressSync) return undefined
  return {
    // The pledge puts the content size in the frame's header, which the format requires.
    compress: (data, level) =>
      zstdCompressSync(data, {
        pledgedSrcSize: data.length,
        params: { [zlib.constants.ZSTD_c_compressionLevel]: level },
      }),
    decompress(frame, into) {
      const plain = zlib.zstdDecompressSync(frame, { maxOutputLength: Math.max(1, into.length) })
      into.set(plain)
      return plain.length
    },
  }
}
