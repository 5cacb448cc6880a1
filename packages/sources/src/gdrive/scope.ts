import { LarderError, printable, splitPath } from '@larder/core'
import { safeName } from '../names.ts'
import type { Place } from './address.ts'
import { type Api, quoted } from './api.ts'
import { fatal } from './errors.ts'
import { FOLDER, type Item, madeUpFolder, SHARED_WITH_ME, SHORTCUT } from './item.ts'

/** The folder to back up. */
export interface Scope {
  root: Item
  /** For people. */
  name: string
  /** It is the whole of My Drive, to which orphans belong too. */
  isMyDrive: boolean
  /** The shared drive that holds it, if the user is a member. Only members may search one, or read its changes. */
  driveId?: string
}

/** What a snapshot of it has in place of a folder's id. */
export const SHARED_WITH_ME_PATH = 'shared-with-me'
export const IS_SHARED_WITH_ME = 'sharedWithMe=true and trashed=false'

export async function findScope(api: Api, options: Place): Promise<Scope> {
  const top = await findTop(api, options)
  let root = top
  let { name } = root
  const steps = splitPath(options.path ?? '')
  for (const step of steps) {
    root = await findChild(api, root, step, name, root.driveId === top.id ? top.id : undefined)
    name += `/${step}`
  }

  if (root.mimeType !== FOLDER) {
    throw new LarderError(
      'USAGE',
      `"${printable(name)}" in Google Drive is not a folder. Name the folder that holds it.`,
    )
  }

  if (root.trashed || root.locked) {
    const state = root.trashed ? 'is in the trash. Restore it' : 'may not be listed by this account. Ask for access'
    throw new LarderError('SOURCE_FAILED', `"${printable(name)}" in Google Drive ${state}, and run it again.`)
  }

  // However it was named, one folder is one history, and must hold the same.
  const mayBeMyDrive = root.parents.length === 0 && !root.driveId && root.id !== SHARED_WITH_ME && steps.length === 0
  const isMyDrive = mayBeMyDrive && (!options.folderId || (await folderById(api, 'root')).id === root.id)
  const { driveId } = root
  const isMember = driveId !== undefined && (driveId === top.id || (await isMemberOf(api, driveId)))
  return { root, name, isMyDrive, driveId: isMember ? driveId : undefined }
}

async function findTop(api: Api, { folderId, resourceKey, sharedDrive, sharedWithMe }: Place): Promise<Item> {
  if (sharedWithMe) return madeUpFolder(SHARED_WITH_ME, 'Shared with me')
  if (!sharedDrive) {
    const folder = await folderById(api, folderId ?? 'root', resourceKey)
    if (folder.id !== folder.driveId) return folder
    // As a folder, every shared drive is called "Drive".
    const drive = (await api.sharedDrives()).find(({ id }) => id === folder.id)
    return { ...folder, name: drive?.name ?? folder.name }
  }

  const drives = await api.sharedDrives()
  const byId = drives.filter(({ id }) => id === sharedDrive)
  const matches = byId.length > 0 ? byId : drives.filter(({ name }) => name === sharedDrive)
  if (matches.length === 0) {
    const known = drives.length > 0 ? `It has ${candidates(drives)}.` : 'It is a member of none.'
    throw new LarderError('SOURCE_FAILED', `This account has no shared drive "${printable(sharedDrive)}". ${known}`)
  }
  const { id, name } = onlyOne(matches, 'shared drives')
  return { ...(await folderById(api, id)), name, driveId: id }
}

async function isMemberOf(api: Api, driveId: string): Promise<boolean> {
  return (await api.sharedDrives()).some(({ id }) => id === driveId)
}

async function folderById(api: Api, id: string, resourceKey?: string): Promise<Item> {
  const folder = await api.get({ id, resourceKey }).catch(fatal('find the folder to back up'))
  if (folder) return { ...folder, resourceKey: folder.resourceKey ?? resourceKey }
  throw new LarderError(
    'SOURCE_FAILED',
    `Google Drive has no folder with the id "${printable(id)}" that this account can see. Check the id, and that the folder is shared with the account. An older link needs its whole address, with the resource key.`,
  )
}

/** By its name in Drive or in a snapshot. A shortcut to a folder will do, since shared folders show as such. */
async function findChild(api: Api, folder: Item, name: string, path: string, driveId?: string): Promise<Item> {
  const within = folder.id === SHARED_WITH_ME ? IS_SHARED_WITH_ME : `${quoted(folder.id)} in parents and trashed=false`
  const spelled = name.includes('／') ? '' : ` and name=${quoted(name)}`
  const found = await api.find({ q: within + spelled, driveId, folder })
  const named = found.filter((item) => item.name === name || safeName(item.name) === name)
  const matches = [FOLDER, SHORTCUT].map((type) => named.filter((item) => item.mimeType === type)).find((all) => all[0])
  const match = matches ? onlyOne(matches, 'folders') : named[0]
  const child = match?.target ? await api.get(match.target).catch(fatal('follow the shortcut')) : match
  if (child) return child
  throw new LarderError(
    'SOURCE_FAILED',
    `Google Drive has no folder "${printable(name)}" in "${printable(path)}". Check the spelling and the letter case.`,
  )
}

function onlyOne<T extends { id: string; name: string }>(matches: T[], kind: string): T {
  if (matches.length === 1) return matches[0]!
  throw new LarderError('AMBIGUOUS', `Several ${kind} have that name: ${candidates(matches)}. Choose one by its id.`)
}

function candidates(all: { id: string; name: string }[]): string {
  return printable(all.map(({ id, name }) => `"${name}" (id ${id})`).join(', '))
}
