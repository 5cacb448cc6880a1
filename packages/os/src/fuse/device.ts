/** The C library's calls that FUSE needs. */
import { constants } from 'node:fs'
import type { Call } from '../addons.ts'
import { addressOf, bind, check } from '../libc.ts'
import { cPath } from '../paths.ts'

const mount = bind({ linux: 'int mount(const char *, const char *, const char *, unsigned long, const char *)' })
const umount = bind({ linux: 'int umount2(const char *, int)' })
const poll = bind({ linux: 'int poll(void *, unsigned long, int)' })
const socketpair = bind({ linux: 'int socketpair(int, int, int, void *)' })
const recvmsg = bind({ linux: 'intptr_t recvmsg(int, void *, int)' })
const fcntl = bind({ linux: 'int fcntl(int, int, long)' })

const [MS_RDONLY, MS_NOSUID, MS_NODEV] = [1, 2, 4]
const [MNT_DETACH, UMOUNT_NOFOLLOW] = [2, 8]
const [AF_UNIX, SOCK_STREAM, SOCK_CLOEXEC] = [1, 1, 0x80000]
const [MSG_DONTWAIT, MSG_CMSG_CLOEXEC] = [0x40, 0x40000000]
const POLLIN = 1
const F_SETFL = 4

export function hasFuseCalls(): boolean {
  return mount() !== undefined
}

export function mountReadOnly(source: string, point: string, type: string, options: string): void {
  check(mount()!(source, cPath(point), type, MS_RDONLY | MS_NOSUID | MS_NODEV, options), 'mount')
}

/** Works while the mount is in use, too. */
export function detach(point: string): void {
  check(umount()!(cPath(point), MNT_DETACH | UMOUNT_NOFOLLOW), 'umount')
}

/** A device whose mount has ended counts as readable. */
export function isReadable(fd: number, waitMs: number): boolean {
  return poll()!(Int32Array.of(fd, POLLIN), 1, waitMs) > 0
}

/** Waits on another thread, since Node's event loop cannot watch a device. */
export function whenReadable(fd: number, waitMs: number): Promise<void> {
  const call = poll() as Call & { async: Call }
  const watched = Int32Array.of(fd, POLLIN)
  return new Promise((resolve, reject) => {
    call.async(watched, 1, waitMs, (error: unknown) => (error ? reject(error) : resolve()))
  })
}

export function socketPair(): [number, number] {
  const fds = new Int32Array(2)
  check(socketpair()!(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, fds), 'socketpair')
  return [fds[0]!, fds[1]!]
}

/** The descriptor that has been sent to a socket, if any, set not to block. */
export function receiveDescriptor(socket: number): number | undefined {
  // One buffer holds, in words of 8 bytes: msghdr (7)  iovec (2)  the byte that is sent (1)  cmsghdr (2)  descriptor (1)
  const [VECTOR, BYTE, CONTROL, DESCRIPTOR, END] = [7, 9, 10, 12, 13]
  const words = new BigUint64Array(END)
  const start = addressOf(new Uint8Array(words.buffer))
  const pointerTo = (word: number): bigint => start + BigInt(8 * word)
  words.set([0n, 0n, pointerTo(VECTOR), 1n, pointerTo(CONTROL), BigInt(8 * (END - CONTROL))])
  words.set([pointerTo(BYTE), 1n], VECTOR)

  const received = recvmsg()!(socket, words, MSG_DONTWAIT | MSG_CMSG_CLOEXEC)
  if (received <= 0 || words[CONTROL] === 0n) return undefined

  const fd = Number(BigInt.asIntN(32, words[DESCRIPTOR]!))
  check(fcntl()!(fd, F_SETFL, constants.O_NONBLOCK), 'fcntl')
  return fd
}
