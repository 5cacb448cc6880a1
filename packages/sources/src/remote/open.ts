import { hostname } from 'node:os'
import { LarderError, type SourceInfo } from '@larder/core'
import { parseRcloneAddress, parseSftpAddress, showSftpAddress, showSftpServer } from '@larder/net'
import { reasonOf } from '@larder/os'
import type { Source, SourceContext } from '../source.ts'
import { failure } from '../stream/source.ts'
import type { RemoteSourceOptions, SftpSourceOptions } from './options.ts'
import { MissingError, noSuchRoot, type Remote } from './remote.ts'

/** Its `describe` makes no request. */
export interface RemoteSource extends Source {
  /** @internal What `describe` gives. */
  readonly info: SourceInfo
  /** Rejects unless it can be reached and listed. */
  check(context: SourceContext): Promise<void>
}

/** A folder or file on a server, at `sftp://[user@]host[:port]/absolute/path` or `sftp:[user@]host:path`. */
export function sftpSource(location: string, options: SftpSourceOptions = {}): RemoteSource {
  const address = parseSftpAddress(location)
  // The user belongs to the account: on a shared host, each has other files at the same path.
  const info = { type: 'sftp', account: showSftpServer(address), paths: [address.path] }
  return remoteSource(info, showSftpAddress(address), options, async (context) => {
    const { openSftp } = await import('../sftp/remote.ts')
    return openSftp(address, options, context)
  })
}

/** A folder of a remote in the user's rclone configuration, at `rclone:REMOTE:PATH`. */
export function rcloneSource(location: string, options: RemoteSourceOptions = {}): RemoteSource {
  const address = parseRcloneAddress(location)
  if (address.parameters.size > 0) {
    // With them a snapshot would show secrets, and without them two servers would share one history.
    throw new LarderError(
      'USAGE',
      'An rclone source cannot be a connection string. Give the remote a name, with "rclone config" or in ' +
        'RCLONE_CONFIG_NAME_… variables, and write rclone:NAME:PATH.',
    )
  }

  // A remote's name means something only on the machine that has the configuration.
  const place = `${address.name}:${address.path.replace(/(?<=.)\/+$/, '')}`
  const info = { type: 'rclone', account: hostname(), paths: [place] }
  return remoteSource(info, `rclone:${place}`, options, async (context) => {
    const { openRclone } = await import('../rclone/remote.ts')
    return openRclone(address, options, context)
  })
}

function remoteSource(
  info: SourceInfo,
  label: string,
  { sleep }: RemoteSourceOptions,
  open: (context: SourceContext) => Promise<Remote>,
): RemoteSource {
  const refuse = (error: unknown): never => {
    if (error instanceof LarderError) throw error
    throw error instanceof MissingError ? noSuchRoot(label) : failure(`${label} cannot be read: ${reasonOf(error)}`)
  }

  return {
    info,
    describe: async () => info,
    async check(context) {
      const remote = await open(context).catch(refuse)
      try {
        if (remote.root.type === 'dir') await remote.list(remote.root).catch(refuse)
      } finally {
        remote.close()
      }
    },
    async read(context) {
      const { treeOf } = await import('./tree.ts')
      const remote = await open(context).catch(refuse)
      return treeOf(remote, context, { label, sleep }).catch((error) => {
        remote.close()
        throw error
      })
    },
  }
}
