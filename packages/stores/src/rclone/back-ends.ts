import { parseRcloneAddress, type Rclone, type RcloneAddress } from '@larder/net'

type Env = Readonly<Record<string, string | undefined>>

/**
 * The back ends that ask their service for every listing, and whose service gives all machines one view. Others may
 * keep a copy of the tree (Mega, Proton Drive, `cache`), or join or split files (`union`, `chunker`).
 */
const SHARED_VIEW = new Set([
  ...['local', 'sftp', 'webdav', 'ftp', 'smb'],
  ...['s3', 'b2', 'azureblob', 'azurefiles', 'gcs', 'google cloud storage'],
  ...['onedrive', 'dropbox', 'box', 'drive', 'pcloud'],
])

/** These only rename or encrypt what is in their `remote`. */
const TRANSPARENT = new Set(['alias', 'crypt'])
const DEEPEST = 10

/** The back end beneath an address, unless it is known to show each machine what the others have written. */
export async function doubtfulBackEnd(rclone: Rclone, env: Env, signal: AbortSignal): Promise<string | undefined> {
  let address = rclone.address
  for (let depth = 0; depth < DEEPEST; depth++) {
    const { type = 'unknown', remote = '' } = await settingsOf(rclone, address, env, signal)
    if (!TRANSPARENT.has(type)) return SHARED_VIEW.has(type) ? undefined : type
    if (/^([/\\.~]|[a-z]:[/\\])/i.test(remote)) return undefined
    try {
      address = parseRcloneAddress(`rclone:${remote}`)
    } catch {
      return type
    }
  }
  return 'unknown'
}

/** As rclone finds them: in the connection string, then in variables, then in its file. */
async function settingsOf(
  rclone: Rclone,
  { name, parameters }: RcloneAddress,
  env: Env,
  signal: AbortSignal,
): Promise<{ type?: string; remote?: string }> {
  const saved = name.startsWith(':')
    ? { type: name.slice(1) }
    : await rclone.call<{ type?: string; remote?: string }>('config/get', { name }, signal)
  const prefix = `RCLONE_CONFIG_${name.toUpperCase()}`
  const type = env[`${prefix}_TYPE`] ?? saved.type
  const given = parameters.get('remote') ?? env[`${prefix}_REMOTE`] ?? env[`RCLONE_${type?.toUpperCase()}_REMOTE`]
  return { type, remote: given ?? saved.remote }
}
