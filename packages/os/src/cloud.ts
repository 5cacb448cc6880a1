/** Placeholders: files that iCloud, OneDrive and their like list with a size, and download when they are read. */
import { bind } from './libc.ts'
import { cPath } from './paths.ts'
import { windowsAttributes } from './windows-attributes.ts'

const getattrlist = bind({ darwin: 'int getattrlist(const char *, const void *, void *, size_t, unsigned int)' })

const SF_DATALESS = 0x40000000
/** Windows's attributes OFFLINE, RECALL_ON_OPEN and RECALL_ON_DATA_ACCESS. */
const RECALLED = 0x1000 | 0x40000 | 0x400000
/** A `struct attrlist` of five bitmaps, which asks for ATTR_CMN_FLAGS alone. */
const ASK_FOR_FLAGS = Uint32Array.of(5, 0x40000, 0, 0, 0, 0)
const FSOPT_NOFOLLOW = 1

/** It downloads nothing. A file counts as an ordinary one if the system cannot be asked, and so is saved. */
export function isPlaceholder(
  path: string,
  { size, blocks }: { size: number; blocks: number },
  { platform = process.platform, flagsOf = systemFlagsOf } = {},
): boolean {
  if (platform !== 'darwin' && platform !== 'win32') return false
  // One that has all its bytes on the disk needs no call.
  if (blocks * 512 >= size) return false

  const flags = flagsOf(path)
  if (flags === undefined) return false
  return (flags & (platform === 'darwin' ? SF_DATALESS : RECALLED)) !== 0
}

function systemFlagsOf(path: string): number | undefined {
  if (process.platform === 'win32') return windowsAttributes(path)

  // The answer's length, and then the flags.
  const answer = new Uint32Array(2)
  const status = getattrlist()?.(cPath(path), ASK_FOR_FLAGS, answer, answer.byteLength, FSOPT_NOFOLLOW)
  return status === 0 ? answer[1] : undefined
}
