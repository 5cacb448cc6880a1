/** The options for Google Drive. */
import { type KeyValue, recordOf } from '../input/values.ts'
import { usageError } from '../output/status.ts'
import type { DriveChoice, NetworkChoice } from '../sources/gdrive.ts'
import { type Given, group, optionsFor } from './declare.ts'
import { type CommonFlags, storeOptionsOf } from './shared.ts'

const option = optionsFor<DriveChoice>()

export const tokenFileFlag = option.value({
  helpValue: 'FILE',
  summary: 'Where the sign-in is kept (or LARDER_GDRIVE_TOKEN_FILE). By default in your configuration folder.',
  sets: 'tokenFile',
  isPath: true,
})

export const driveFlags = group(
  { helpGroup: 'google drive' },
  {
    'gdrive-folder-id': option.value({
      helpValue: 'ID',
      summary: 'Start at the folder with this id or address, not at My Drive.',
      sets: 'folderId',
    }),
    'gdrive-shared-drive': option.value({
      helpValue: 'DRIVE',
      summary: 'Start at the shared drive with this name, id or address.',
      sets: 'sharedDrive',
    }),
    'gdrive-shared-with-me': option.toggle({
      summary: 'Start at what others have shared with you.',
      sets: 'sharedWithMe',
    }),
    'gdrive-everything': option.toggle({
      summary: 'Save My Drive, each shared drive and what is shared with you, as a snapshot each.',
      sets: 'everything',
    }),
    'gdrive-skip-drive': option.list({
      helpValue: 'DRIVE',
      summary: 'With --gdrive-everything, leave out the shared drive with this name or id. Repeatable.',
      detail: 'That also accepts that a drive is gone.',
      sets: 'skipDrives',
    }),
    'gdrive-export': option.list({
      helpValue: 'TYPE=FORMAT',
      summary: "Export one type of Google's documents in another format, as in document=odt. Repeatable.",
      parse: parseExport,
      combine: (formats: KeyValue[]) => recordOf(formats, '--gdrive-export gives the type'),
      sets: 'exportFormats',
    }),
    'gdrive-acknowledge-abuse': option.toggle({
      summary: 'Also download files that Google flags as malware or spam.',
      sets: 'acknowledgeAbuse',
    }),
    'gdrive-token-file': tokenFileFlag,
    'gdrive-service-account': option.value({
      helpValue: 'FILE',
      summary: "Sign in with a service account's JSON key.",
      sets: 'serviceAccount',
      isPath: true,
    }),
    'gdrive-impersonate': option.value({
      helpValue: 'EMAIL',
      summary: 'Have the service account act as this user.',
      sets: 'impersonate',
    }),
  },
)

export function driveOf(given: Given<typeof driveFlags>): DriveChoice {
  return option.read(driveFlags, given)
}

/** The network flags that apply to a source as well as to a store. */
export function networkOf(flags: Partial<CommonFlags>): NetworkChoice {
  const { connections, limitDownload, idleMs, retryForMs } = storeOptionsOf(flags)
  return { connections, limitDownload, idleMs, retryForMs }
}

function parseExport(input: string): KeyValue {
  const [, type, format] = /^\s*([^=\s]+)\s*=\s*\.?([^=\s]+)\s*$/.exec(input.toLowerCase()) ?? []
  if (type && format) return { key: type, value: format }
  throw usageError(`needs one type and one format, as in document=odt, not "${input}".`)
}
