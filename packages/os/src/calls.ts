/** What differs between operating systems. Whatever a system lacks gives an ENOSYS error or a plain fallback. */
import { futimesSync, linkSync, lutimesSync } from 'node:fs'
import { userInfo } from 'node:os'
import { byName, nameFromBytes, splitTime, type Xattr } from '@larder/core'
import { bind, check, decodeAccount, lastError } from './libc.ts'
import { cPath, errorCode, osPath } from './paths.ts'

/** None of these calls is variadic, as `open` and `fcntl` are: Apple silicon passes such arguments in another way. */
const both = (signature: string) => bind({ linux: signature, darwin: signature })
const MAC = process.platform === 'darwin'

const listXattr = bind({
  linux: 'intptr_t llistxattr(const char *, void *, size_t)',
  darwin: 'intptr_t listxattr(const char *, void *, size_t, int)',
})
const listOpenXattr = bind({ linux: 'intptr_t flistxattr(int, void *, size_t)' })
const getXattr = bind({
  linux: 'intptr_t lgetxattr(const char *, const char *, void *, size_t)',
  darwin: 'intptr_t getxattr(const char *, const char *, void *, size_t, uint32_t, int)',
})
const setXattr = bind({
  linux: 'int lsetxattr(const char *, const char *, const void *, size_t, int)',
  darwin: 'int setxattr(const char *, const char *, const void *, size_t, uint32_t, int)',
})
const removeXattrCall = bind({
  linux: 'int lremovexattr(const char *, const char *)',
  darwin: 'int removexattr(const char *, const char *, int)',
})
const utimensat = both('int utimensat(int, const char *, const void *, int)')
const futimens = both('int futimens(int, const void *)')
const mknod = bind({ linux: 'int mknod(const char *, uint32_t, uint64_t)' })
const mkfifo = both('int mkfifo(const char *, uint32_t)')
const lseek = bind({ linux: 'int64_t lseek(int, int64_t, int)' })
const accountCalls = {
  user: { byId: both('void *getpwuid(uint32_t)'), byName: both('void *getpwnam(const char *)') },
  group: { byId: both('void *getgrgid(uint32_t)'), byName: both('void *getgrnam(const char *)') },
}

/** macOS takes a flag where Linux has separate calls for "do not follow links". */
const NO_FOLLOW = MAC ? [1] : []
const AT_POSITION_NO_FOLLOW = MAC ? [0, 1] : []
const [AT_FDCWD, AT_SYMLINK_NOFOLLOW, UTIME_OMIT] = MAC ? [-2, 0x20, -2n] : [-100, 0x100, (1n << 30n) - 2n]
const [SEEK_DATA, SEEK_HOLE] = [3, 4]
/** macOS's "no such attribute", for which Node has no name. */
const ENOATTR = 93

function unsupported(what: string): never {
  throw Object.assign(new Error(`this installation cannot ${what}`), { code: 'ENOSYS' })
}

/** Without them, attributes and holes are not seen, times lose their nanoseconds, and special files cannot be made. */
export function hasNativeCalls(): boolean {
  return listXattr() !== undefined
}

/** Asks for the size and then the bytes, again if they grow in between. */
function readSized(
  call: (into: Uint8Array | null, size: number) => number | bigint,
  syscall: string,
): Uint8Array | undefined {
  for (;;) {
    const size = check(call(null, 0), syscall)
    if (size === 0) return undefined
    const bytes = new Uint8Array(size)
    const length = call(bytes, size)
    if (length >= 0) return bytes.subarray(0, Number(length))
    const error = lastError(syscall)
    if (error.code !== 'ERANGE') throw error
  }
}

/** Sorted by name. On Linux, ACLs and capabilities are among them. `fd` spares most files a lookup of their path. */
export function readXattrs(path: string, fd?: number): Xattr[] {
  if (fd !== undefined && listOpenXattr()?.(fd, null, 0) === 0) return []
  const list = listXattr()
  const get = getXattr()
  const at = cPath(path)
  if (!list || !get) return []

  const xattrs: Xattr[] = []
  let names: Uint8Array | undefined
  try {
    names = readSized((into, size) => list(at, into, size, ...NO_FOLLOW), 'listxattr')
  } catch (error) {
    if (!['ENOTSUP', 'ENOSYS', 'ENOENT'].includes(errorCode(error)!)) throw error
  }

  if (!names) return xattrs
  for (const name of nameFromBytes(names).split('\0').slice(0, -1)) {
    try {
      const value = readSized((into, size) => get(at, cPath(name), into, size, ...AT_POSITION_NO_FOLLOW), 'getxattr')
      xattrs.push({ name, value: value ?? new Uint8Array(0) })
    } catch (error) {
      // Removed since it was listed.
      const isGone = MAC ? (error as NodeJS.ErrnoException).errno === -ENOATTR : errorCode(error) === 'ENODATA'
      if (!isGone && errorCode(error) !== 'ENOENT') throw error
    }
  }
  return xattrs.sort(byName)
}

export function writeXattr(path: string, { name, value }: Xattr): void {
  const set = setXattr() ?? unsupported('set extended attributes')
  check(set(cPath(path), cPath(name), value, value.length, ...(MAC ? AT_POSITION_NO_FOLLOW : [0])), 'setxattr')
}

export function removeXattr(path: string, name: string): void {
  const remove = removeXattrCall() ?? unsupported('remove extended attributes')
  check(remove(cPath(path), cPath(name), ...NO_FOLLOW), 'removexattr')
}

const times = BigInt64Array.of(0n, UTIME_OMIT, 0n, 0n)

/** Sets the mtime of an open file, or of a path without following a link. */
export function setMtime(file: number | string, mtime: bigint): void {
  const [seconds, nanoseconds] = splitTime(mtime)
  times[2] = seconds
  times[3] = BigInt(nanoseconds)
  const call = typeof file === 'number' ? futimens() : utimensat()
  if (call) {
    const result =
      typeof file === 'number' ? call(file, times) : call(AT_FDCWD, cPath(file), times, AT_SYMLINK_NOFOLLOW)
    check(result, 'utimensat')
    return
  }

  // As text, since Node takes a negative number to mean "now".
  const rounded = String(Number(seconds) + nanoseconds / 1e9)
  if (typeof file === 'number') futimesSync(file, new Date(), rounded)
  else lutimesSync(osPath(file), new Date(), rounded)
}

/** Elsewhere than on Linux, `link` follows a symlink, and would give a new name to whatever that points to. */
export function hardLink(from: string, to: string, isSymlink: boolean): void {
  if (isSymlink && process.platform !== 'linux') unsupported('make hard links to symlinks')
  linkSync(osPath(from), osPath(to))
}

export function splitDevice(device: bigint): [number, number] {
  if (MAC) return [Number((device >> 24n) & 0xffn), Number(device & 0xffffffn)]
  const major = ((device >> 8n) & 0xfffn) | ((device >> 32n) & 0xfffff000n)
  return [Number(major), Number((device & 0xffn) | ((device >> 12n) & 0xffffff00n))]
}

/** Makes a FIFO or a device node that only its owner may use. */
export function makeSpecial(
  path: string,
  type: 'fifo' | 'chardev' | 'blockdev',
  device: [number, number] = [0, 0],
): void {
  if (type === 'fifo') {
    check((mkfifo() ?? unsupported('make FIFOs'))(cPath(path), 0o600), 'mkfifo')
    return
  }

  const major = BigInt(device[0])
  const minor = BigInt(device[1])
  const number =
    ((major & 0xfffn) << 8n) | ((major & 0xfffff000n) << 32n) | (minor & 0xffn) | ((minor & 0xffffff00n) << 12n)
  const make = mknod() ?? unsupported('make device nodes')
  check(make(cPath(path), type === 'chardev' ? 0o020600 : 0o060600, number), 'mknod')
}

/** The first hole at or after `offset`, which may be the empty one at the end; `undefined` if there is no telling. */
export function nextHole(
  fd: number,
  offset: number,
  size: number,
  platform = process.platform,
): { start: number; end: number } | undefined {
  // APFS has reported holes where there is data. Zeros would be saved, and no check could tell.
  if (platform !== 'linux') return undefined

  const seek = lseek()
  const start = seek ? Number(seek(fd, offset, SEEK_HOLE)) : -1
  if (start < 0) return undefined
  const end = Number(seek!(fd, start, SEEK_DATA))
  if (end >= 0) return { start, end }
  return lastError('lseek').code === 'ENXIO' ? { start, end: Math.max(start, size) } : undefined
}

function remembered<K, V>(look: (key: K) => V): (key: K) => V {
  const known = new Map<K, V>()
  return (key) => {
    if (!known.has(key)) known.set(key, look(key))
    return known.get(key) as V
  }
}

function account(kind: 'user' | 'group', key: number | string): { name: string; id: number } | undefined {
  const call = accountCalls[kind][typeof key === 'number' ? 'byId' : 'byName']()
  if (call) return decodeAccount(call(key))
  try {
    const { username: name, uid: id } = userInfo()
    return kind === 'user' && (key === name || key === id) ? { name, id } : undefined
  } catch {
    return undefined
  }
}

/** These four are for the main thread alone: the calls beneath them are not reentrant. */
export const userName = remembered((uid: number) => account('user', uid)?.name)
export const groupName = remembered((gid: number) => account('group', gid)?.name)
export const userId = remembered((name: string) => account('user', name)?.id)
export const groupId = remembered((name: string) => account('group', name)?.id)
