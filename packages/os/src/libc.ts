/** The C library's calls that Node lacks, through the optional `koffi`. Each is absent where it cannot be had. */
import { getSystemErrorMap } from 'node:util'
import { type Call, type Koffi, type Library, loadKoffi } from './addons.ts'

/** The signatures and records assume little-endian numbers, and 64-bit `long`, `time_t` and `off_t`. */
const KNOWN_PROCESSORS = ['x64', 'arm64', 'riscv64', 'loong64']

let loaded: { koffi: Koffi; libc: Library } | null | undefined

function load(): typeof loaded {
  if (loaded !== undefined) return loaded
  try {
    if (process.platform === 'win32' || !KNOWN_PROCESSORS.includes(process.arch)) throw new Error('unsupported')
    const koffi = loadKoffi()
    loaded = koffi ? { koffi, libc: koffi.load(null) } : null
  } catch {
    loaded = null
  }
  return loaded
}

/** A function that binds the call on first use, and gives `undefined` if this system lacks it. */
export function bind(signatures: Partial<Record<NodeJS.Platform, string>>): () => Call | undefined {
  let call: Call | null | undefined
  return () => {
    try {
      const signature = signatures[process.platform]
      if (call === undefined) call = (signature && load()?.libc.func(signature)) || null
    } catch {
      call = null
    }
    return call ?? undefined
  }
}

/** How far into `bytes` a page of 4 KiB starts, or 0 if that cannot be known. */
export function bytesToPageEdge(bytes: Uint8Array): number {
  return Number(-(load()?.koffi.address(bytes) ?? 0n) & 4095n)
}

/** For a record that points to other memory. Only for a caller that has a call from `bind`. */
export function addressOf(bytes: Uint8Array): bigint {
  return load()!.koffi.address(bytes)
}

/** The last call's failure, shaped like Node's own. */
export function lastError(syscall: string): NodeJS.ErrnoException {
  const errno = -load()!.koffi.errno()
  const [code, text] = getSystemErrorMap().get(errno) ?? [`errno ${-errno}`, 'unknown error']
  return Object.assign(new Error(`${code}: ${text}, ${syscall}`), { code, errno, syscall })
}

export function check(result: number | bigint, syscall: string): number {
  if (result < 0) throw lastError(syscall)
  return Number(result)
}

/** The fields with which both `struct passwd` and `struct group` start. */
export function decodeAccount(pointer: unknown): { name: string; id: number } | undefined {
  const { koffi } = load()!
  if (!pointer) return undefined
  return koffi.decode(pointer, koffi.struct({ name: 'str', password: 'void *', id: 'uint32_t' })) as {
    name: string
    id: number
  }
}
