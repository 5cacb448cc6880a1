/** The flags for Google Drive, and the plain values that they stand for. */
import type { Interfaces } from '@oclif/core'
import * as Flags from '@oclif/core/flags'
import type { CommonFlags } from '../dispatch/command.ts'
import type { KeyValue } from '../input/values.ts'
import { usageError } from '../output/status.ts'
import type { DriveChoice, NetworkChoice } from '../sources/gdrive.ts'
import { inGroup, textFlag } from './shared.ts'

export const tokenFileFlag = () =>
  textFlag({
    helpValue: 'FILE',
    summary: 'Where the sign-in is kept (or LARDER_GDRIVE_TOKEN_FILE). By default in your configuration folder.',
  })

export const driveFlags = inGroup('google drive', {
  'gdrive-folder-id': textFlag({ helpValue: 'ID', summary: 'Start at the folder with this id, not at My Drive.' }),
  'gdrive-shared-drive': textFlag({ helpValue: 'DRIVE', summary: 'Start at the shared drive with this name or id.' }),
  'gdrive-shared-with-me': Flags.boolean({ summary: 'Start at what others have shared with you.' }),
  'gdrive-export': Flags.custom<KeyValue>({ parse: async (input) => parseExport(input) })({
    helpValue: 'TYPE=FORMAT',
    multiple: true,
    summary: "Export one type of Google's documents in another format, as in document=odt. Repeatable.",
  }),
  'gdrive-acknowledge-abuse': Flags.boolean({ summary: 'Also download files that Google flags as malware or spam.' }),
  'gdrive-token-file': tokenFileFlag(),
  'gdrive-service-account': textFlag({ helpValue: 'FILE', summary: "Sign in with a service account's JSON key." }),
  'gdrive-impersonate': textFlag({ helpValue: 'EMAIL', summary: 'Have the service account act as this user.' }),
})

export function driveOf(flags: Interfaces.InferredFlags<typeof driveFlags>): DriveChoice {
  const formats = flags['gdrive-export']
  const twice = formats?.find(({ key }, at) => formats.findIndex((other) => other.key === key) < at)
  if (twice) throw usageError(`--gdrive-export gives the type "${twice.key}" twice.`)
  return {
    folderId: flags['gdrive-folder-id'],
    sharedDrive: flags['gdrive-shared-drive'],
    sharedWithMe: flags['gdrive-shared-with-me'],
    exportFormats: formats && Object.fromEntries(formats.map(({ key, value }) => [key, value])),
    acknowledgeAbuse: flags['gdrive-acknowledge-abuse'],
    tokenFile: flags['gdrive-token-file'],
    serviceAccount: flags['gdrive-service-account'],
    impersonate: flags['gdrive-impersonate'],
  }
}

export function networkOf(flags: CommonFlags): NetworkChoice {
  return {
    connections: flags.connections,
    limitDownload: flags['limit-download'],
    idleMs: flags['idle-timeout'],
    retryForMs: flags['retry-for'],
  }
}

function parseExport(input: string): KeyValue {
  const [, type, format] = /^\s*([^=\s]+)\s*=\s*\.?([^=\s]+)\s*$/.exec(input.toLowerCase()) ?? []
  if (type && format) return { key: type, value: format }
  throw usageError(`needs one type and one format, as in document=odt, not "${input}".`)
}
