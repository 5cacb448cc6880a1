/** zstd from a C library that is already there. It works in our own buffers, and so leaves no garbage. */
import { findZstdLibrary, type Library } from '@larder/os'
import { frameBound, lengthFrom, type Zstd } from './backend.ts'

const LEAST_VERSION = 1_04_00
/** Before 1.5.5, zstd could very rarely write a wrong frame at its slow levels. */
const FIXED_VERSION = 1_05_05
const LAST_FAST_LEVEL = 9

export function loadLibraryZstd(): Zstd | undefined {
  const found = findZstdLibrary(LEAST_VERSION)
  try {
    return found && zstdOf(found.library, found.version)
  } catch {
    // Node may show some of its zstd's calls, and not these.
    return undefined
  }
}

/** These calls keep no context, which nothing would free when a worker is ended. */
export function zstdOf(library: Library, version: number): Zstd {
  const encode = library.func('intptr_t ZSTD_compress(void *, size_t, void *, size_t, int)')
  const decode = library.func('intptr_t ZSTD_decompress(void *, size_t, void *, size_t)')
  let out = new Uint8Array(0)

  function decodesTo(frame: Uint8Array, data: Uint8Array): boolean {
    const plain = new Uint8Array(data.length)
    return decode(plain, plain.length, frame, frame.length) === data.length && Buffer.compare(plain, data) === 0
  }

  return {
    compress(data, level) {
      const bound = frameBound(data.length)
      if (out.length < bound) out = new Uint8Array(2 * bound)
      const frame = out.subarray(0, lengthFrom(encode(out, out.length, data, data.length, level)))

      const isDoubtful = version < FIXED_VERSION && level > LAST_FAST_LEVEL
      return isDoubtful && !decodesTo(frame, data) ? this.compress(data, LAST_FAST_LEVEL) : frame
    },
    decompress: (frame, into) => lengthFrom(decode(into, into.length, frame, frame.length)),
  }
}
