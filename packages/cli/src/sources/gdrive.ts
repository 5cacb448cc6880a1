/** From what the user named to a Google Drive source. */
import {
  type GdriveCredentials,
  gdriveAuth,
  gdriveSource,
  type Log,
  parseGdriveServiceAccount,
  type RemoteSource,
  type Source,
} from '@larder/engine'
import { usageError } from '../output/status.ts'
import type { Io } from '../process/io.ts'
import type { Everything } from './everything.ts'
import { isOpenToOthers, loadSignIn, readCredentials, saveSignIn, tokenPath } from './gdrive-token.ts'

export interface DriveChoice {
  folderId?: string
  sharedDrive?: string
  sharedWithMe?: boolean
  everything?: boolean
  skipDrives?: string[]
  exportFormats?: Record<string, string>
  acknowledgeAbuse?: boolean
  tokenFile?: string
  /** The path of its key. */
  serviceAccount?: string
  impersonate?: string
}

export interface NetworkChoice {
  connections?: number
  limitDownload?: number
  idleMs?: number
  retryForMs?: number
}

export interface SourceChoice {
  /** There must be just one: `gdrive:[FOLDER]`, or a folder's address. */
  paths: readonly string[]
  gdrive?: DriveChoice
  network?: NetworkChoice
}

/** With `everything`, the source itself is only the first part: My Drive. */
export type NamedSource = Source & Partial<Pick<RemoteSource, 'check'>> & { everything?: Everything }

interface Surroundings {
  io: Io
  out: Log
}

const PREFIX = 'gdrive:'
const ADDRESS = /^https?:\/\/(drive|docs)\.google\.com\//i

export function isDrivePath(path: string): boolean {
  return path.startsWith(PREFIX) || ADDRESS.test(path)
}

/** Reads credentials, and makes no request. */
export async function driveSource(choice: SourceChoice, surroundings: Surroundings): Promise<NamedSource> {
  const { paths, gdrive = {}, network } = choice
  if (paths.length > 1) {
    throw usageError(
      'A "gdrive:" source must be the only one: run a backup for each. Write a local path of that name as ./gdrive:NAME.',
    )
  }

  const { io, out } = surroundings
  const { serviceAccount, impersonate, tokenFile, everything, skipDrives, ...options } = gdrive
  const path = paths[0]!.replace(/^gdrive:/, '')
  const startsElsewhere = options.folderId !== undefined || options.sharedDrive !== undefined || options.sharedWithMe
  if (everything && (path || startsElsewhere)) {
    throw usageError('--gdrive-everything takes no folder or shared drive to start at: give just "gdrive:".')
  }
  if (skipDrives?.length && !everything) throw usageError('--gdrive-skip-drive needs --gdrive-everything.')

  const credentials = await credentialsOf({ serviceAccount, impersonate, tokenFile }, surroundings)
  const sourceOptions = {
    ...options,
    ...network,
    path: path || undefined,
    auth: gdriveAuth(credentials, { ...network, env: io.env, signal: io.signal, log: out }),
    apiUrl: io.env.LARDER_GDRIVE_API_URL || undefined,
    env: io.env,
  }
  const source = gdriveSource(sourceOptions)
  if (everything) return { ...source, everything: { gdrive: sourceOptions, skipDrives } }

  if (serviceAccount && !impersonate && !startsElsewhere && !ADDRESS.test(path)) {
    out.warn(
      "A service account's own My Drive is empty. To reach people's files, add --gdrive-impersonate, --gdrive-shared-with-me, --gdrive-shared-drive or --gdrive-folder-id.",
    )
  }
  return source
}

/** What is named for this backup beats any variable. */
async function credentialsOf(choice: DriveChoice, { io, out }: Surroundings): Promise<GdriveCredentials> {
  const { serviceAccount: key, impersonate, tokenFile } = choice
  if (key && tokenFile) throw usageError('Give either --gdrive-service-account or --gdrive-token-file, not both.')
  if (key) {
    return { serviceAccount: await readCredentials('key file', key, parseGdriveServiceAccount, io), impersonate }
  }
  if (impersonate) throw usageError('--gdrive-impersonate needs --gdrive-service-account.')
  const accessToken = io.env.LARDER_GDRIVE_ACCESS_TOKEN
  if (accessToken && !tokenFile) return { accessToken }

  const path = tokenPath(tokenFile, io.env)
  const user = await loadSignIn(path, io)
  if (!user) {
    throw usageError(
      `There is no Google Drive sign-in at ${path}: run "larder auth gdrive", or give --gdrive-service-account.`,
    )
  }
  if (await isOpenToOthers(path)) out.warn(`Other users can read the token file ${path}: restrict it with chmod 600.`)
  // The run itself has the new token, and can go on.
  return { user, onChange: (changed) => saveSignIn(path, changed).catch(({ message }) => out.warn(message)) }
}
