/** What Windows keeps of an entry and Node cannot see: whether it is hidden or the system's, and a link's kind. */
import { symlinkSync } from 'node:fs'
import { win32 } from 'node:path'
import { type Call, loadKoffi } from './addons.ts'
import { errorCode, osPath } from './paths.ts'

/** The part of a record's `extra` that is Windows'. "Read-only" is not here: Node shows and sets that as the mode. */
type Extra = Record<string, string>
type LinkKind = 'file' | 'dir' | 'junction'

const KEPT = { hidden: 0x2, system: 0x4 }
const KEPT_BITS = KEPT.hidden | KEPT.system
const DIRECTORY = 0x10
const INVALID = 0xffffffff
const JUNCTION_TAG = 0xa0000003
/** Of `WIN32_FIND_DATAW`. */
const FIND_DATA = { length: 592, attributesAt: 0, tagAt: 36 }

let calls: Record<'get' | 'set' | 'find' | 'close', Call> | null | undefined

function kernel(): typeof calls {
  if (calls !== undefined) return calls
  const library = process.platform === 'win32' ? loadKoffi()?.load('kernel32.dll') : undefined
  calls = library
    ? {
        get: library.func('uint32_t __stdcall GetFileAttributesW(str16)'),
        set: library.func('int __stdcall SetFileAttributesW(str16, uint32_t)'),
        find: library.func('intptr_t __stdcall FindFirstFileW(str16, void *)'),
        close: library.func('int __stdcall FindClose(intptr_t)'),
      }
    : null
  return calls
}

export function canSeeWindowsAttributes(): boolean {
  return kernel() !== null
}

/** All of an entry's attribute bits, without following a link. `undefined` where they cannot be had. */
export function windowsAttributes(path: string): number | undefined {
  const bits = kernel()?.get(win32.toNamespacedPath(path))
  return bits === undefined || bits === INVALID ? undefined : Number(bits)
}

/** Those that a snapshot keeps. A drive's root has both, and the folder that it is restored to must not vanish. */
export function keptAttributes(path: string): number {
  if (!kernel() || path.endsWith('\\') || win32.dirname(path) === path) return 0
  return (windowsAttributes(path) ?? 0) & KEPT_BITS
}

/** `undefined` for nearly every entry, and for all on other systems. */
export function windowsExtra(attributes: number, link: LinkKind | undefined): Extra | undefined {
  if (attributes === 0 && link === undefined) return undefined
  const names = Object.entries(KEPT).flatMap(([name, bit]) => (attributes & bit ? [name] : []))
  return { ...(names.length > 0 && { windowsAttributes: names.join(',') }), ...(link && { windowsLink: link }) }
}

/** The attributes that a restore is to add. Other systems have no place for them. */
export function attributesIn(extra: Extra | undefined, platform = process.platform): number {
  if (platform !== 'win32') return 0
  const names = extra?.windowsAttributes?.split(',') ?? []
  return Object.entries(KEPT).reduce((bits, [name, bit]) => (names.includes(name) ? bits | bit : bits), 0)
}

/** Returns whether the entry has them now. */
export function addAttributes(path: string, attributes: number): boolean {
  const before = windowsAttributes(path)
  return before !== undefined && kernel()!.set(win32.toNamespacedPath(path), before | attributes) !== 0
}

/** Node shows all three kinds as symbolic links. */
export function linkKind(path: string): LinkKind | undefined {
  const calls = kernel()
  if (!calls) return undefined
  const data = Buffer.alloc(FIND_DATA.length)
  const search = calls.find(win32.toNamespacedPath(path), data)
  if (Number(search) === -1) return undefined
  calls.close(search)

  if (data.readUInt32LE(FIND_DATA.tagAt) === JUNCTION_TAG) return 'junction'
  return data.readUInt32LE(FIND_DATA.attributesAt) & DIRECTORY ? 'dir' : 'file'
}

/** On Windows a symbolic link takes a privilege, and a junction, which can lead to any folder on a drive, takes none. */
export function makeLink(
  { target, extra }: { target?: string; extra?: Extra },
  path: string,
  { platform = process.platform, link = symlinkSync } = {},
): void {
  const recorded = extra?.windowsLink
  const kind = recorded === 'file' || recorded === 'dir' || recorded === 'junction' ? recorded : undefined
  try {
    link(osPath(target!), osPath(path), kind)
  } catch (error) {
    if (platform !== 'win32' || errorCode(error) !== 'EPERM' || kind === 'junction') throw error
    // The first release recorded no kind, but a junction's target commonly ends in a backslash.
    const leadsToFolder = kind === 'dir' || (kind === undefined && target!.endsWith('\\'))
    if (leadsToFolder && /^[a-z]:\\/i.test(target!)) link(target!, path, 'junction')
    else throw Object.assign(new Error(NEEDS_PRIVILEGE, { cause: error }), { code: 'EPERM' })
  }
}

const NEEDS_PRIVILEGE = 'Windows lets only an administrator make a symbolic link, unless Developer Mode is on'
