/** zstd as WebAssembly, which is inside the bundle and runs anywhere. */
/// <reference path="./wasm-files.d.ts" />
import { Module as zstd } from 'zstd-wasm/zstd.js'
import code from 'zstd-wasm/zstd.wasm'
import { frameBound, lengthFrom, outOfMemory, type Zstd } from './backend.ts'

let isStarted = false

/** `undefined` where Node has no WebAssembly, or a limit refuses the address space that it reserves. */
export function loadWasmZstd(): Zstd | undefined {
  try {
    if (!isStarted) start()
  } catch {
    return undefined
  }

  return {
    compress: (data, level) =>
      inHeap(data, frameBound(data.length), (to, room, from) =>
        zstd._ZSTD_compress(to, room, from, data.length, level),
      ),
    decompress(frame, into) {
      const plain = inHeap(frame, into.length, (to, room, from) => zstd._ZSTD_decompress(to, room, from, frame.length))
      into.set(plain)
      return plain.length
    },
  }
}

/** The package's own way to start is asynchronous, and a worker's tasks are not. Its hook would print a failure. */
function start(): void {
  let failure: unknown
  zstd.instantiateWasm = (imports, receive) => {
    try {
      receive(new WebAssembly.Instance(new WebAssembly.Module(Buffer.from(code, 'base64')), imports))
    } catch (error) {
      failure = error
    }
  }
  zstd.init()
  if (failure) throw failure
  isStarted = true
}

/** One block of the module's memory, for a call's input and then its output. It only grows. */
let block = { at: 0, length: 0 }

/** The result is valid until the next call. */
function inHeap(input: Uint8Array, room: number, call: (to: number, room: number, from: number) => number): Uint8Array {
  const needed = input.length + room
  if (block.length < needed) {
    zstd._free(block.at)
    const at = zstd._malloc(2 * needed)
    block = { at, length: at === 0 ? 0 : 2 * needed }
    if (at === 0) throw outOfMemory()
  }

  zstd.HEAPU8.set(input, block.at)
  const to = block.at + input.length
  const length = lengthFrom(call(to, room, block.at))
  return zstd.HEAPU8.subarray(to, to + length)
}
