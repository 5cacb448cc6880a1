/** Lets any command use a repository of the jobs file, with its credentials. */
import { resolve } from 'node:path'
import { hasCode, messageOf } from '@larder/engine'
import type { Context } from '../dispatch/command.ts'
import { commonFlags, unlockingFlags } from '../options/shared.ts'
import { usageError } from '../output/status.ts'
import { namesFile, withEnvFile } from './environment.ts'
import { loadRepositories, type SavedRepositories } from './file.ts'
import type { Settings } from './keys.ts'

/** With no name: the repository of `--job`, or the only one. */
export async function withUsualRepository(context: Context, file: string): Promise<Context> {
  const saved = await loadRepositories(file, context.io)
  const names = [...saved.repositories.keys()]
  // A part of a Drive job is called NAME/ID.
  const job = (context.flags as { job?: string }).job?.split('/')[0]
  const name = saved.ofJob.get(job ?? '') ?? (names.length === 1 ? names[0] : undefined)

  const settings = saved.repositories.get(name ?? '')
  if (settings) return withSettings(context, settings, saved.folder)
  const choices = names.map((known) => `-r ${known}`).join(' or ')
  throw usageError(`No repository was given, and ${file} leaves a choice: give ${choices}.`)
}

/** If the file has no such name, it stays the path of a folder. */
export async function withNamedRepository(context: Context, file: string, name: string): Promise<Context> {
  let saved: SavedRepositories
  try {
    saved = await loadRepositories(file, context.io)
  } catch (error) {
    if (context.flags.config || !hasCode(error, 'USAGE')) throw error
    context.out.warn(`"${name}" is taken for a folder, since the jobs file cannot be used. ${messageOf(error)}`)
    return context
  }

  const settings = saved.repositories.get(name)
  return settings ? withSettings(context, settings, saved.folder) : context
}

/** Where a repository may be created, a name always means a folder. Its user may have meant otherwise. */
export async function warnIfSaved({ io, out }: Context, file: string, name: string): Promise<void> {
  const saved = await loadRepositories(file, io).catch(() => undefined)
  if (!saved?.repositories.has(name)) return
  out.warn(
    `"${name}" is taken for the folder ${resolve(name)}, and not for the repository of that name in ${file}. To create that one, give its location.`,
  )
}

export async function withSettings(context: Context, settings: Settings, folder: string): Promise<Context> {
  const { io, out, stores, isSecond } = context
  const given = Object.entries(context.flags).filter(([name, value]) => {
    // These describe the first repository's service.
    if (isSecond && name.startsWith('s3-')) return false
    if (isSecond && name === 'ssh-command' && settings[name]) return false
    return value !== undefined
  })
  const hasOwnKey = given.some(([name]) => Object.hasOwn(unlockingFlags, name))
  const saved = Object.entries(settings).filter(
    ([name]) => Object.hasOwn(commonFlags, name) && !(hasOwnKey && Object.hasOwn(unlockingFlags, name)),
  )
  const flags = { ...Object.fromEntries([...saved, ...given]), repo: settings.repo } as Context['flags']

  // As under `run`, what the file names starts at its folder.
  const env = { ...(await withEnvFile(settings['env-file'], io)) }
  for (const [name, value] of Object.entries(env)) {
    if (value !== io.env[name] && namesFile(name, value)) env[name] = resolve(folder, value)
  }
  const hasSavedCommand = settings['password-command'] || env.LARDER_PASSWORD_COMMAND !== io.env.LARDER_PASSWORD_COMMAND
  const commandFolder = hasSavedCommand && !hasOwnKey ? folder : undefined
  return { flags, io: { ...io, env }, out, stores, commandFolder }
}
