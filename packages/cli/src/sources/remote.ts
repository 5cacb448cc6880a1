/** From what the user named to a source on an SFTP server or an rclone remote. */
import { type RemoteSource, rcloneSource, sftpSource } from '@larder/engine'
import { networkOf } from '../options/gdrive.ts'
import { type CommonFlags, storeOptionsOf } from '../options/shared.ts'
import { usageError } from '../output/status.ts'
import type { Io } from '../process/io.ts'
import { isDrivePath } from './gdrive.ts'

export function isRemotePath(path: string): boolean {
  return /^(sftp|rclone):/i.test(path)
}

export function isLocalPath(path: string): boolean {
  return !isRemotePath(path) && !isDrivePath(path)
}

/** Makes no request. */
export function remoteSource(paths: readonly string[], flags: Partial<CommonFlags>, env: Io['env']): RemoteSource {
  if (paths.length > 1) {
    throw usageError(
      'An "sftp:" or "rclone:" source must be the only one: run a backup for each, or name the folder above and ' +
        'exclude the rest. Start a local path of such a name with "./".',
    )
  }

  const [path] = paths as [string]
  const options = { ...networkOf(flags), env }
  if (/^rclone:/i.test(path)) return rcloneSource(path, options)
  return sftpSource(path, { ...options, sshCommand: storeOptionsOf(flags).sshCommand })
}
