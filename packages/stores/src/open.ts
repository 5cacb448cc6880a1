import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { CONFIG_KEY, LarderError, type Log, type ObjectStore, SILENT } from '@larder/core'
import { isRcloneAddress, isSftpAddress } from '@larder/net'
import { LocalStore } from './local.ts'
import { isForeignDrive, shownLocation, upToVariable, whyNotFolder } from './location.ts'
import { doubtOfNewFolder } from './new-folder.ts'
import type { StoreOptions } from './options.ts'

const SUPPORTED =
  'A repository is the path of a folder, sftp://user@host/path, s3://bucket/prefix, b2://bucket/prefix or, for any other service, rclone:REMOTE:PATH.'
const ESCAPE = 'If you mean a folder of that very name, write ./ in front of it.'

/**
 * The store at a path, `sftp://user@host/path`, `s3://bucket/prefix`, `b2://bucket/prefix` or `rclone:REMOTE:PATH`. No
 * request is made until it is used. A path that looks like something else, such as `host:dir` or `~/repo`, is refused
 * unless it starts with `./` or holds a repository.
 */
export async function openStore(location: string, options: StoreOptions = {}): Promise<ObjectStore> {
  if (location === '') throw new LarderError('USAGE', 'The repository location is empty. Give a path with --repo.')
  const log = options.log ?? SILENT
  // The first release made a local folder of restic's spelling, and its backups must not seem to be gone.
  if (isSftpAddress(location) && (/^sftp:\/\//i.test(location) || !holdsRepository(location))) {
    const { openSftp } = await import('./sftp/store.ts')
    return openSftp(location, { ...options, log, env: options.env ?? process.env })
  }
  if (isRcloneAddress(location) && !holdsRepository(location)) {
    const { openRclone } = await import('./rclone/store.ts')
    return openRclone(location, { ...options, log, env: options.env ?? process.env })
  }

  // With a slash or two missing, as restic spells it, it would become a local folder and no backup would leave the machine.
  const [, scheme, slashes, rest] = /^(s3|b2|[a-z][a-z0-9+.-]+(?=:\/\/)):(\/*)(.*)$/is.exec(location) ?? []
  if (scheme === undefined) return openFolder(location, log)

  const service = scheme.toLowerCase()
  if ((service !== 's3' && service !== 'b2') || slashes !== '//') {
    throw new LarderError('USAGE', `${SUPPORTED} ${ESCAPE}`)
  }
  const { openRemote } = await import('./remote/open.ts')
  return openRemote(service, rest!, { ...options, log, env: options.env ?? process.env })
}

/** An empty folder proves nothing: a script may have run mkdir on the same text. */
function holdsRepository(folder: string): boolean {
  return [CONFIG_KEY, 'keys'].some((name) => existsSync(join(folder, name)))
}

function openFolder(location: string, log: Log): LocalStore {
  const why = whyNotFolder(location)
  if (why !== undefined) {
    const problem = `The repository's location ${why}`
    if (!holdsRepository(location)) throw new LarderError('USAGE', `${problem}. ${SUPPORTED} ${ESCAPE}`)

    log.warn(`${problem}. Its backups are on this machine, in a folder within ${process.cwd()}. ${ESCAPE}`)
    return new LocalStore(location, shownLocation(location))
  }

  const unexpanded = upToVariable(location)
  if (unexpanded !== undefined) {
    const problem = `The repository's location has a variable that no shell has expanded, in ${unexpanded}`
    if (!existsSync(unexpanded)) {
      throw new LarderError(
        'USAGE',
        `${problem}. Write the path out, or make that folder first if it is what you mean.`,
      )
    }
    log.warn(`${problem}. Its backups are in a folder of that very name.`)
  }

  const doubt = doubtOfNewFolder(location)
  if (isForeignDrive(location)) {
    log.warn(`This is not Windows, so ${location} is no drive, but a folder within ${process.cwd()}.`)
  } else if (doubt) {
    log.warn(`The repository's location ${doubt}`)
  }
  return new LocalStore(location)
}
