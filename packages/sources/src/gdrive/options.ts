import type { LarderError } from '@larder/core'

/** Gives access tokens for the scope `drive.readonly`. Both methods throw a `LarderError` if the sign-in is dead. */
export interface GdriveAuth {
  accessToken(): Promise<string>
  /** Drive has refused this token. Resolves with another. */
  refresh(refused: string): Promise<string>
}

/** With none of `folderId`, `sharedDrive` and `sharedWithMe`, the source is My Drive. */
export interface GdriveSourceOptions {
  auth: GdriveAuth
  /** A folder beneath the place that the other options name, such as `Work/2026`. Or a folder's web address. */
  path?: string
  /** Its id or web address. */
  folderId?: string
  /** Its name, id or web address. */
  sharedDrive?: string
  sharedWithMe?: boolean
  /** From a kind of Google document to a file extension, such as `{ document: 'odt' }`. */
  exportFormats?: Record<string, string>
  /** Also download the files that Google has flagged as malware or spam. */
  acknowledgeAbuse?: boolean
  /** The origin to which `/drive/v3` is appended. */
  apiUrl?: string
  /** The most requests at once. By default 8. */
  connections?: number
  /** Bytes a second. */
  limitDownload?: number
  /** A request fails when nothing has moved for this long. */
  idleMs?: number
  /** How long one request may keep failing. */
  retryForMs?: number
  /** Where proxies are named. By default the process's environment. */
  env?: Record<string, string | undefined>
  /** @internal It is one part of all that the user can see, and these are the ids of the user's shared drives. */
  allDrives?: readonly string[]
  /** @internal Waits between attempts. */
  sleep?(milliseconds: number): Promise<void>
}

/** My Drive, one shared drive, or what is shared with the user. */
export interface GdrivePart {
  /** As the `paths` of its snapshots' source have it. */
  id: string
  name: string
  kind: 'my-drive' | 'shared-drive' | 'shared-with-me'
}

/** @internal All that one user can see. */
export interface GdriveAccount {
  address: string
  parts: GdrivePart[]
  /** Why `parts` has no shared drives, if they could not be listed. */
  unlisted?: LarderError
  optionsFor(part: GdrivePart): GdriveSourceOptions
  isAtDailyLimit(error: LarderError): boolean
  /** Waits out an outage for as long as any request does. */
  isReachable(): Promise<boolean>
}
