/** What to back up. */
import { existsSync, opendirSync, statSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import { LarderError } from '@larder/engine'
import { withEnvFile } from '../jobs/environment.ts'
import { reasonOf } from '../output/format.ts'
import { usageError } from '../output/status.ts'
import { driveSource, isDrivePath } from '../sources/gdrive.ts'
import { tokenPath } from '../sources/gdrive-token.ts'
import { isLocalPath, isRemotePath, remoteSource } from '../sources/remote.ts'
import type { Place } from './place.ts'
import { homeOf } from './questions.ts'
import type { Session } from './session.ts'
import { serviceOf, storeVariables, unattended } from './variables.ts'

export async function choosePaths(session: Session, place: Place): Promise<string[]> {
  const { flags, ask } = session
  if (flags.path) {
    if (flags.path.length > 1 && !flags.path.every(isLocalPath)) throw needsOwnJob(flags.path)
    const paths: string[] = []
    for (const path of flags.path) paths.push(await checked(session, place, path))
    return [...new Set(paths)]
  }
  if (!ask.isAsking) throw usageError('Say what to back up with --path.')

  ask.explain('What should be backed up? Give one folder at a time, or gdrive: for Google Drive.')
  const paths = [await ask.until(async () => checked(session, place, await ask.path('Folder', homeOf(session))))]
  while (isLocalPath(paths[0]!)) {
    const path = await ask.until(async () => {
      const answer = await ask.path('Another (Enter if that is all)')
      if (!isLocalPath(answer)) throw needsOwnJob([answer])
      return answer && checked(session, place, answer)
    })
    if (!path) break
    paths.push(path)
  }
  return [...new Set(paths)]
}

export function absoluteSource(path: string): string {
  return isLocalPath(path) ? resolve(path) : path
}

/** The first of `paths` that would be lost together with the repository. */
export function onSameDisk(location: string, paths: readonly string[]): string | undefined {
  if (serviceOf(location)) return undefined
  let known = location
  while (!existsSync(known) && dirname(known) !== known) known = dirname(known)
  const deviceOf = (path: string) => statSync(path, { throwIfNoEntry: false })?.dev
  return paths.find((path) => isLocalPath(path) && existsSync(path) && deviceOf(path) === deviceOf(known))
}

/** Those of this shell that the repository needs, and a source on a server or in a cloud. */
export function variablesToSave({ location, context }: Place, path = ''): Record<string, string> {
  const { env } = context.io
  return { ...storeVariables(serviceOf(path), env), ...storeVariables(serviceOf(location), env) }
}

function needsOwnJob(paths: readonly string[]): LarderError {
  const what = paths.some(isDrivePath) ? 'Google Drive' : 'An SFTP or rclone source'
  return usageError(`${what} needs a job of its own: run "larder setup" again for it.`)
}

async function checked(session: Session, place: Place, answer: string): Promise<string> {
  if (!answer) throw usageError('Name a folder.')
  const path = absoluteSource(answer)
  if (isDrivePath(path)) await checkDrive(session, path)
  else if (isRemotePath(path)) await checkRemote(session, place, path)
  else checkLocal(path)
  return path
}

function checkLocal(path: string): void {
  let isEmpty = false
  try {
    if (statSync(path).isDirectory()) {
      const folder = opendirSync(path)
      isEmpty = folder.readSync() === null
      folder.closeSync()
    }
  } catch (error) {
    throw new LarderError('SOURCE_FAILED', `${path} cannot be read: ${reasonOf(error)}.`)
  }
  if (isEmpty)
    throw new LarderError('EMPTY_SOURCE', `${path} is empty. Is its disk mounted, or is it yet to be restored?`)
}

/** With the settings that a scheduled run will have, and without waiting out an outage. */
async function checkRemote({ io, out }: Session, place: Place, path: string): Promise<void> {
  const envFile = place.saved?.['env-file']
  const bare = { ...unattended(io.env), ...(!envFile && variablesToSave(place, path)) }
  const env = await withEnvFile(envFile, { ...io, env: bare })
  const flags = { 'ssh-command': (place.saved ?? place.context.flags)['ssh-command'], 'retry-for': 0 }
  await remoteSource([path], flags, env).check({ log: out, signal: io.signal })
}

/** An access token in a variable would run out within the hour, so only a sign-in counts. */
async function checkDrive({ ask, io, out, runCommand }: Session, path: string): Promise<void> {
  const tokenFile = tokenPath(undefined, io.env)
  if (ask.isAsking && !existsSync(tokenFile)) {
    ask.explain(
      'Signing in needs an OAuth client of your own, of the type "Desktop app", from the Google Cloud console.',
    )
    const client = await ask.path("The client's JSON file")
    await runCommand('auth', { args: { service: 'gdrive' }, flags: { client } }, io)
  }
  const surroundings = { io: { ...io, env: unattended(io.env) }, out }
  const source = await driveSource({ paths: [path], gdrive: { tokenFile } }, surroundings)
  await source.describe({ log: out, signal: io.signal })
}
