/** Where the backups go: the location, the keys that reach it, and whether a repository is there. */
import { existsSync } from 'node:fs'
import { resolve } from 'node:path'
import { hasCode, LarderError, messageOf, openRepository, shownLocation, whyNotFolder } from '@larder/engine'
import type { Context } from '../dispatch/command.ts'
import type { Settings } from '../jobs/keys.ts'
import { hasCredentials } from '../jobs/paths.ts'
import { withSettings } from '../jobs/saved-repository.ts'
import { usageError } from '../output/status.ts'
import { placeOf, rehearseInit } from '../repository/open.ts'
import { freeName } from './free-name.ts'
import type { Session } from './session.ts'
import { serviceOf } from './variables.ts'

export interface Place {
  /** In the jobs file. */
  name: string
  location: string
  /** Its table, if the jobs file has one already. */
  saved?: Settings
  /** Has the flags and variables that reach it. */
  context: Context
  hasRepository: boolean
}

/** A mistyped address must not be tried for the six minutes that a backup would give it. */
const PATIENCE = { 'retry-for': 5000, 'idle-timeout': 15_000 }

export async function choosePlace(session: Session): Promise<Place> {
  const { flags, io, ask, jobsFile } = session
  const names = [...jobsFile.repositories.keys()]
  let answer = flags.repo || io.env.LARDER_REPO || (names.length === 1 ? names[0] : undefined)
  let endpoint = flags['s3-endpoint']

  if (!flags.repo) {
    ask.explain(
      'Where do the backups go, or where are they? One of these:',
      '  /mnt/disk/larder      a folder, best on another disk',
      '  sftp://me@host/path   a folder on a server that you reach with ssh',
      '  s3://bucket/prefix    a bucket at AWS or any other S3 service',
      '  b2://bucket/prefix    a bucket at Backblaze B2',
      '  rclone:remote:path    OneDrive, Dropbox or any other remote of your rclone',
      ...[...jobsFile.repositories].map(([name, { repo }]) => `  ${name.padEnd(20)}  ${shownLocation(repo!)}`),
    )
  }

  return ask.until(async (isRetry) => {
    if (isRetry || !flags.repo) answer = await ask.path('Repository', answer)
    if (!answer) throw usageError(`Name the repository${ask.isAsking ? '' : ' with --repo'}.`)

    const place = await identify(session, answer)
    let { context } = place
    if (ask.isAsking && !place.saved?.['env-file'] && (isRetry || lacksKeys(place.location, context))) {
      if (serviceOf(place.location) === 's3' && !place.saved?.['s3-endpoint']) {
        endpoint ||= io.env.AWS_ENDPOINT_URL_S3 || io.env.AWS_ENDPOINT_URL
        endpoint = await askEndpoint(session, endpoint)
        context = { ...context, flags: { ...context.flags, 's3-endpoint': endpoint } }
      }
      context = await withTypedKeys(session, place.location, context)
    }

    const hasRepository = await holdsRepository(context)
    if (!hasRepository) refuseToCreate(session, place)
    return { ...place, context, hasRepository }
  })
}

async function identify(session: Session, answer: string): Promise<Omit<Place, 'hasRepository'>> {
  const { flags, io, out, stores, jobsFile } = session
  const { repositories } = jobsFile
  const isFolder = !/^[a-z][a-z\d+.-]+:/i.test(answer) && whyNotFolder(answer) === undefined
  const location = isFolder ? resolve(answer) : answer.replace(/(?<=[^:/])\/+$/, '')

  if (hasCredentials(location)) {
    throw usageError(
      'The jobs file cannot hold credentials, so leave them out of the address. For rclone, save the remote with "rclone config".',
    )
  }

  const isSame = ({ repo, 's3-endpoint': endpoint }: Settings): boolean =>
    repo!.replace(/\/+$/, '') === location && (flags['s3-endpoint'] ?? endpoint) === (endpoint ?? flags['s3-endpoint'])
  const isName = repositories.has(answer) && !existsSync(answer)
  const name = isName ? answer : [...repositories].find(([, settings]) => isSame(settings))?.[0]
  if (name !== undefined) {
    const saved = repositories.get(name)!
    return { name, location: saved.repo!, saved, context: await withSettings(session, saved, jobsFile.folder) }
  }

  const remoteName = serviceOf(location) === 'sftp' ? 'server' : 'cloud'
  const context = { flags: { ...flags, repo: location }, io, out, stores }
  return { name: freeName(isFolder ? 'disk' : remoteName, [...repositories.keys()]), location, context }
}

function lacksKeys(location: string, { io: { env } }: Context): boolean {
  const service = serviceOf(location)
  if (service === 's3') return !env.AWS_ACCESS_KEY_ID && !env.AWS_PROFILE
  return service === 'b2' && !env.B2_APPLICATION_KEY
}

async function askEndpoint({ ask }: Session, usual: string | undefined): Promise<string | undefined> {
  const answer = await ask.text('Address of the S3 service (https://…), or AWS', usual ?? 'AWS')
  if (/^aws$/i.test(answer)) return undefined
  return answer.includes('://') ? answer : `https://${answer}`
}

async function withTypedKeys({ ask }: Session, location: string, context: Context): Promise<Context> {
  const service = serviceOf(location)
  let typed: Record<string, string | undefined> = {}
  if (service === 'b2') {
    typed = {
      B2_APPLICATION_KEY_ID: await ask.text('Application key ID'),
      B2_APPLICATION_KEY: await ask.secret('Application key (not shown)'),
    }
  } else if (service === 's3') {
    const id = await ask.text("Access key ID (Enter for this machine's AWS settings)")
    if (!id) return context
    typed = {
      AWS_ACCESS_KEY_ID: id,
      AWS_SECRET_ACCESS_KEY: await ask.secret('Secret access key (not shown)'),
      AWS_SESSION_TOKEN: undefined,
      AWS_PROFILE: undefined,
    }
  }
  return { ...context, io: { ...context.io, env: { ...context.io.env, ...typed } } }
}

/** Throws unless the place can be read, and has a repository or is fit for one. */
async function holdsRepository(context: Context): Promise<boolean> {
  const place = await placeOf({ ...context, flags: { ...context.flags, ...PATIENCE } })
  const locked = new Error('There is a repository, and it has a password.')
  try {
    await openRepository({ ...place, askPassword: () => Promise.reject(locked) })
  } catch (error) {
    if (hasCode(error, 'NO_REPOSITORY')) {
      await rehearseInit(place)
      return false
    }
    // Damage is dealt with once there is a password.
    if (error !== locked && !hasCode(error, 'DAMAGED')) {
      throw error instanceof LarderError ? error : new LarderError('STORE_FAILED', messageOf(error), { cause: error })
    }
  }
  return true
}

/** A new repository in place of one that is out of reach would hide that the old backups are missing. */
function refuseToCreate({ flags, io, jobsFile }: Session, { saved, location }: Omit<Place, 'hasRepository'>): void {
  const absent = `There is no repository at ${shownLocation(location)}`
  if (saved) {
    const afresh = saved['repo-id']
      ? 'If it is lost for good, take it and its jobs out of that file.'
      : 'If it is yet to be made, run "larder init" on it first.'
    throw new LarderError(
      'NO_REPOSITORY',
      `${absent}, though ${jobsFile.path} names it. Is its disk mounted? ${afresh}`,
    )
  }
  const expectsOne = flags['restore-only'] || flags['repo-id'] || flags.identity || flags['recovery-file']
  if (expectsOne || io.env.LARDER_REPO_ID) throw new LarderError('NO_REPOSITORY', `${absent}: check the location.`)
}
