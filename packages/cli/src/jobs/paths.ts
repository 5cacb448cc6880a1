import { userInfo } from 'node:os'
import { join, resolve } from 'node:path'
import { whyNotFolder } from '@larder/engine'
import { usageError } from '../output/status.ts'
import type { Io } from '../process/io.ts'

const REMOTE = /^[a-z][a-z\d]+:/i
/** An SFTP address may have a user and a port, but no password. */
const HAS_CREDENTIALS = /^(?!sftp:)[a-z\d]+:\/\/[^/]*[:@]|^sftp:\/\/[^/]*:[^/]*@/i
/** An rclone connection string with a parameter such as `pass`, `token` or `secret_access_key`, or a URL with a user. */
const RCLONE_CREDENTIALS =
  /^rclone:[^,]*,(?:.*,)?\w*(pass|password2?|secret|token|key|key_pem|sas_url|credentials|headers)=|^rclone:.*:\/\/[^/]*@/is
const WINDOWS_PATH = /^([a-z]:|\.{1,2}|~)\\|^[a-z]:\/|^\\\\/i
const IN_HOME = /^~([/\\]|$)/

export function hasCredentials(location: string): boolean {
  return HAS_CREDENTIALS.test(location) || RCLONE_CREDENTIALS.test(location)
}

/** The paths of a jobs file. A refusal completes the sentence that starts with the key's name. */
export class Paths {
  constructor(
    private readonly folder: string,
    private readonly env: Io['env'],
  ) {}

  /** A relative path starts at the file's folder, and `~` is the home folder. A remote place stays as it is. */
  absolute(path: string): string {
    if (hasCredentials(path)) throw usageError('cannot hold credentials: put them in the file that "env-file" names.')
    if (REMOTE.test(path)) return path
    if (process.platform !== 'win32' && WINDOWS_PATH.test(path))
      throw usageError('has a Windows path, and this is not Windows: write it as in "/home/me" or "~/Documents".')

    return IN_HOME.test(path) ? join(this.home(), path.slice(1)) : resolve(this.folder, path)
  }

  /** Made absolute, a mistake such as user@host:dir would pass for a folder. It is opened from the file's own folder. */
  absoluteUnlessMistyped(path: string): string {
    const absolute = this.absolute(path)
    return whyNotFolder(path) === undefined || IN_HOME.test(path) ? absolute : path
  }

  /** In a flag, the shell would do this. Left alone, the pattern would match nothing. */
  patternWithHome(pattern: string): string {
    return pattern.replace(/^(!?)~\//, (_, negation) => negation + join(this.home(), '/'))
  }

  private home(): string {
    try {
      return this.env.HOME || this.env.USERPROFILE || userInfo().homedir
    } catch {
      throw usageError('has "~", and this user has no home folder: write the whole path, or set HOME.')
    }
  }
}
