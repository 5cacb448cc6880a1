import { closeSync, constants, existsSync, openSync } from 'node:fs'
import { constants as system } from 'node:os'
import { isCleanText, nameToBytes } from '@larder/core'

/** What `node:fs` takes: a string would turn bytes that are not UTF-8 into U+FFFD. */
export function osPath(path: string): string | Buffer {
  return isCleanText(path) ? path : Buffer.from(nameToBytes(path))
}

/** What the C library takes. */
export function cPath(path: string): string | Buffer {
  return isCleanText(path) ? path : Buffer.from(nameToBytes(`${path}\0`))
}

const ILLEGAL_ON_WINDOWS = /[<>:"\\|?*\p{Cc}]|[. ]$|^(con|conin\$|conout\$|prn|aux|nul|(com|lpt)[\d¹²³]) *(\.|$)/iu

/** Why a system would refuse this name, or take it for another name or for a path. */
export function whyIllegal(name: string, platform = process.platform): string | undefined {
  if (platform === 'win32' && ILLEGAL_ON_WINDOWS.test(name)) return 'Windows does not allow its name'
  return (platform === 'win32' || platform === 'darwin') && !isCleanText(name)
    ? 'its name is not valid Unicode'
    : undefined
}

/** Node has no name for this error, and calls it unknown. */
function isOverQuota(error: unknown): boolean {
  return (error as NodeJS.ErrnoException | undefined)?.errno === -system.errno.EDQUOT
}

export function errorCode(error: unknown): string | undefined {
  if (isOverQuota(error)) return 'EDQUOT'
  return (error as NodeJS.ErrnoException | undefined)?.code
}

/** A system error's reason, without the path that Node adds to it. */
export function reasonOf(error: unknown, platform = process.platform): string {
  if (!(error instanceof Error)) return String(error)
  if (isOverQuota(error)) return 'disk quota exceeded (EDQUOT)'
  const onMac = platform === 'darwin' ? macReasonOf(error) : undefined
  if (onMac) return onMac

  const match = /^([A-Z0-9]+): ([^,]+)/.exec(error.message)
  return match ? `${match[2]} (${match[1]})` : error.message
}

const READING_CALLS = ['open', 'scandir', 'opendir', 'stat', 'lstat', 'realpath', 'readlink', 'listxattr', 'getxattr']
const MAC_EDEADLK = 11

/** Two refusals whose own words say nothing of the cause. A mere lack of permission is EACCES. */
function macReasonOf({ code, errno, syscall = '' }: NodeJS.ErrnoException): string | undefined {
  if (errno === -MAC_EDEADLK)
    return 'it is only in the cloud, and macOS does not let this process download it (EDEADLK)'
  if (code !== 'EPERM' || !READING_CALLS.includes(syscall)) return undefined
  return 'macOS refuses access: give the program that starts Larder Full Disk Access, in System Settings > Privacy & Security (EPERM)'
}

/** Leaves room for one more name below Linux's limit of 4096 bytes. */
const LONGEST_FOLDER_PATH = 3000

export interface Anchor {
  /** Another, short path to the same folder. It works in every thread of this process. */
  path: string
  close(): void
}

/** Node has no `openat`. For a folder whose path is getting too long, Linux offers one through its descriptor. */
export function anchorIfDeep(folder: string): Anchor | undefined {
  if (Buffer.byteLength(folder) <= LONGEST_FOLDER_PATH || !existsSync('/proc/self/fd')) return undefined
  const fd = openSync(osPath(folder), constants.O_RDONLY | constants.O_DIRECTORY)
  let open = true
  return {
    path: `/proc/self/fd/${fd}`,
    close() {
      if (open) closeSync(fd)
      open = false
    },
  }
}
