/** From what an SFTP server says of an entry to an item. */

import type { EntryType } from '@larder/core'
import type { SftpAttributes, SftpEntry } from '@larder/net/sftp'
import { isSocketMode, typeOfMode } from '../modes.ts'
import { type Item, SECOND } from '../remote/remote.ts'

/** As in `-rw-r--r--    1 ann      staff        1234 Mar  5 12:00 notes`. */
const LONG_NAME = /^\S{10,11} +\S+ (\S+) +(\S+) +(\d+) /

export function typeOf({ mode }: SftpAttributes): EntryType | 'socket' | undefined {
  if (mode === undefined) return undefined
  return isSocketMode(mode) ? 'socket' : typeOfMode(mode)
}

/** A link still lacks its target. `undefined` for a socket, which means nothing without the program that listens on it. */
export function itemOf(name: string, address: string, attributes: SftpAttributes): Item | undefined {
  const type = typeOf(attributes)
  if (type === 'socket') return undefined
  if (type === undefined) throw new Error('the server does not say what kind of entry it is')
  if (type === 'chardev' || type === 'blockdev')
    throw new Error('it is a device, whose numbers SFTP does not give: exclude it')

  const { size, uid, gid, mode, mtime } = attributes
  const time = mtime === undefined ? undefined : BigInt(mtime) * SECOND
  return { name, address, type, size, uid, gid, mode: mode! & 0o7777, mtime: time }
}

/** The line has no fixed form, so it counts only if the size stands where it should. A name with a space does not. */
export function ownerOf({ longName, attributes }: SftpEntry): Pick<Item, 'user' | 'group'> {
  const [, user, group, size] = LONG_NAME.exec(longName) ?? []
  if (size === undefined || Number(size) !== attributes.size) return {}
  const unlessNumber = (name: string): string | undefined => (/^\d+$/.test(name) ? undefined : name)
  return { user: unlessNumber(user!), group: unlessNumber(group!) }
}
