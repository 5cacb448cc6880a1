/**
 * Who may use a repository in a folder. What is written there takes the folder's owner, group and permissions, so that
 * a run by root, or by another member of the group with another umask, locks nobody out. The umask has its say once,
 * when the repository is made, and `config` then stands for it.
 */
import { constants } from 'node:fs'
import { type FileHandle, open, stat } from 'node:fs/promises'
import { join } from 'node:path'
import { CONFIG_KEY } from '@larder/core'
import { codeOf } from './durable.ts'

export interface Access {
  uid: number
  gid: number
  /** For folders. */
  mode: number
  /** The bits of `mode` that are given only if the umask allows them. */
  optional: number
}

type Owned = Pick<Access, 'uid' | 'gid' | 'mode'>

const OWNER = 0o700
const GROUP = 0o070
const OTHERS = 0o007
const READ = 0o444
const GROUP_WRITE = 0o020
const OTHERS_WRITE = 0o002
const SET_GROUP_ID = 0o2000
/** An object is never run, and only a folder's permissions decide who may add or delete one. */
const FILE_BITS = 0o664
const HAS_OWNERS = process.platform !== 'win32'

export async function accessOf(root: string): Promise<Access> {
  const [folder, config] = await Promise.all([stat(root), stat(join(root, CONFIG_KEY)).catch(() => undefined)])
  return accessFrom(folder, config)
}

export function accessFrom(folder: Owned, config: Owned | undefined): Access {
  const mode = (folder.mode & 0o3777 & ~OTHERS_WRITE) | OWNER
  const access = { uid: folder.uid, gid: folder.gid, mode, optional: 0 }
  const isShared = isSharedByGroup(folder.mode)
  if (!config) return { ...access, optional: isShared ? OTHERS : GROUP | OTHERS }

  // Root needs no ownership. Where it only lent the folder, as at the top of a disk, the repository is its maker's.
  if (folder.uid === 0 && config.uid !== 0) {
    access.uid = config.uid
    if (folder.gid === 0) access.gid = config.gid
  }

  // Those who cannot read the config are not meant to use the repository, however open its folder is.
  for (const users of [GROUP, OTHERS]) {
    if ((config.mode & users & READ) === 0) access.mode &= ~users
  }
  if (!isShared && (config.mode & GROUP_WRITE) === 0) access.mode &= ~GROUP_WRITE
  return access
}

/** A folder that anyone may write to, as at the top of a disk, says nothing about its group. */
function isSharedByGroup(mode: number): boolean {
  return (mode & SET_GROUP_ID) !== 0 || (mode & (GROUP_WRITE | OTHERS_WRITE)) === GROUP_WRITE
}

export function fileAccess(access: Access): Access {
  return { ...access, mode: access.mode & FILE_BITS }
}

export async function grantFile(file: FileHandle, access: Access): Promise<void> {
  if (HAS_OWNERS) await grant(file, fileAccess(access))
}

export async function grantFolder(path: string, access: Access): Promise<void> {
  if (!HAS_OWNERS) return
  // By descriptor, so that root cannot be led through a link to give away something else.
  const folder = await open(path, constants.O_RDONLY | constants.O_DIRECTORY | constants.O_NOFOLLOW).catch(ifRefused)
  if (!folder) return
  try {
    await grant(folder, access)
  } finally {
    await folder.close()
  }
}

/** The owner goes last: anyone may be able to set the rest, but only while the entry is still theirs. */
async function grant(entry: FileHandle, access: Access): Promise<void> {
  const { uid, gid, optional } = access
  const has = await entry.stat()
  // The entry is new, so what it lacks is what the umask took.
  const mode = access.mode & ~(optional & ~has.mode)

  if (has.gid !== gid) await entry.chown(-1, gid).catch(ifRefused)
  if ((has.mode & 0o7777) !== mode) await entry.chmod(mode).catch(ifRefused)
  if (has.uid !== uid) await entry.chown(uid, -1).catch(ifRefused)
}

/** Only root may give a file away, and many file systems have no owners or modes. Each says so in its own way. */
function ifRefused(error: unknown): undefined {
  if (codeOf(error) === 'EDQUOT') throw error
}
