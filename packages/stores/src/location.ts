/** Locations that are valid names for a folder, though their writer most likely meant something else. */
import { isRcloneAddress, isSftpAddress, parseSftpAddress, shownRcloneAddress } from '@larder/net'

const DRIVE_PATH = /^[a-z]:[\\/]/i
/** As scp reads it: a colon before the first slash. That covers restic's and rclone's spellings too. */
const REMOTE = /^[^/\\]*:|^(s3|b2)\/\//i
const NAME_WITH_TIME = /^[^/:@]*\d{4}-?\d\d-?\d\d[T_ -]\d\d:\d\d/
const LEADING_VARIABLE = /^(\$[{(a-z_]|%[a-z_][\w()]*%|`)/i
const INNER_VARIABLE = /^.*?[\\/](\$[A-Z_][A-Z\d_]*|\$\{\w+\}|%[A-Za-z_]\w*%)(?=[\\/]|$)/s

/**
 * Completes "The repository's location …", and repeats none of it, since it may hold a secret. `undefined` for what is
 * plainly a folder's path.
 */
export function whyNotFolder(location: string, platform = process.platform): string | undefined {
  const isWindows = platform === 'win32'
  if (DRIVE_PATH.test(location) || (isWindows && /^[a-z]:/i.test(location))) return undefined

  if (/^["'\u2018-\u201f\s]/.test(location)) return 'starts with a quotation mark or a space'
  if (location.startsWith('~')) return 'starts with a ~ that no shell has expanded'
  if (LEADING_VARIABLE.test(location)) return 'starts with a variable that no shell has expanded'
  if (!isWindows && location.startsWith('\\\\')) return 'names a Windows share, which must be mounted first'
  if (isSftpAddress(location)) return 'is the address of an SFTP server, but also the name of a folder here'
  if (isRcloneAddress(location)) return 'is the address of an rclone remote, but also the name of a folder here'
  if (REMOTE.test(location) && !NAME_WITH_TIME.test(location))
    return 'looks like the address of a server or service that Larder does not reach by that name'
  return undefined
}

/** The path up to and including a name such as `$USER`, as cron and systemd leave it in `/media/$USER/disk`. */
export function upToVariable(location: string): string | undefined {
  return /^\.\.?[\\/]/.test(location) ? undefined : INNER_VARIABLE.exec(location)?.[0]
}

export function isForeignDrive(location: string, platform = process.platform): boolean {
  return platform !== 'win32' && DRIVE_PATH.test(location)
}

/** A location as it may be printed before it is opened. An address that is not ours may hold a password anywhere. */
export function shownLocation(location: string): string {
  if (isRcloneAddress(location)) return shownRcloneAddress(location)
  const isBucket = /^(s3|b2):\/\/[\w.-]+(\/[^@?]*)?$/i.test(location)
  if (isBucket || isSoundSftp(location) || whyNotFolder(location) === undefined) return location
  return location.replace(/(:|^(?:s3|b2)\/\/).*/is, '$1…')
}

function isSoundSftp(location: string): boolean {
  try {
    parseSftpAddress(location)
    return true
  } catch {
    return false
  }
}
