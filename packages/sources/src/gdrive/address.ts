/** A folder's address, as a browser or Drive's "Copy link" gives it. No I/O. */
import { LarderError } from '@larder/core'
import type { GdriveSourceOptions } from './options.ts'

/** The options that say where to start. */
export type Place = Pick<GdriveSourceOptions, 'path' | 'folderId' | 'sharedDrive' | 'sharedWithMe'> & {
  resourceKey?: string
}

const WEB = /^https?:\/\//i
const BARE_HOST = /^(drive|docs)\.google\.com\//i
const ID = /^[\w-]+$/

/** Turns an address, wherever it was given, into the id and key that it holds. It refuses what cannot be right. */
export function placeOf({ path, folderId, sharedDrive, sharedWithMe }: Place): Place {
  if (folderId === '' || sharedDrive === '') {
    throw new LarderError('USAGE', "A folder's id or a shared drive's name cannot be empty.")
  }

  const isPathAddress = WEB.test(path ?? '')
  if ([folderId, sharedDrive, sharedWithMe, isPathAddress].filter(Boolean).length > 1) {
    throw new LarderError(
      'USAGE',
      "Choose only one of a folder's id or address, a shared drive and what is shared with you.",
    )
  }

  if (isPathAddress) return readAddress(path!)
  if (folderId) return { path, ...readFolderId(folderId.trim()) }
  if (!WEB.test(sharedDrive ?? '')) return { path, sharedDrive, sharedWithMe }

  const { folderId: driveId } = readAddress(sharedDrive!)
  if (!driveId) throw notAnAddress()
  return { path, sharedDrive: driveId }
}

function readFolderId(text: string): Place {
  if (WEB.test(text)) return readAddress(text)
  if (BARE_HOST.test(text)) return readAddress(`https://${text}`)
  // The end of an address, copied with what follows the id.
  return /[?#]/.test(text) ? readAddress(`https://drive.google.com/drive/folders/${text}`) : { folderId: text }
}

function readAddress(text: string): Place {
  const url = URL.canParse(text) ? new URL(text) : undefined
  if (!url || !BARE_HOST.test(`${url.hostname}/`)) throw notAnAddress()

  const steps = url.pathname.split('/').filter(Boolean)
  if (steps.at(-1) === 'shared-with-me') return { sharedWithMe: true }
  if (steps.at(-1) === 'my-drive') return {}

  const folderId = idIn(steps) ?? url.searchParams.get('id') ?? ''
  const resourceKey = url.searchParams.get('resourcekey') || undefined
  if (!ID.test(folderId) || (resourceKey && !ID.test(resourceKey))) throw notAnAddress()
  return { folderId, resourceKey }
}

function idIn(steps: string[]): string | undefined {
  // A phone's address has the folders on the way, too.
  if (steps.slice(0, -1).includes('folders')) return steps.at(-1)
  // A file's: the lookup will say that it is no folder.
  return steps.includes('d') ? steps[steps.indexOf('d') + 1] : undefined
}

/** It does not repeat the address, which may hold a key. */
function notAnAddress(): LarderError {
  return new LarderError(
    'USAGE',
    'That is not the address of a folder in Google Drive. Open the folder, and copy one like https://drive.google.com/drive/folders/ID.',
  )
}
