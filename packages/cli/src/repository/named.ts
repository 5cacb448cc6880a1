/** Tells a repository's location from its name in the jobs file. The file is read only if it could matter. */
import { statSync } from 'node:fs'
import type { Context } from '../dispatch/command.ts'
import { jobsFileIfAny, NAME } from '../jobs/location.ts'

/** The context in which to open the repository that the command means. */
export async function withRepository(context: Context, { mayCreate = false } = {}): Promise<Context> {
  const { flags, io } = context
  const given = flags.repo ?? io.env.LARDER_REPO
  if (given && (!NAME.test(given) || isFolder(given))) return context

  const file = jobsFileIfAny(flags.config, io.env)
  if (!file) return context

  const { warnIfSaved, withNamedRepository, withUsualRepository } = await import('../jobs/saved-repository.ts')
  if (!given) return withUsualRepository(context, file)
  if (!mayCreate) return withNamedRepository(context, file, given)

  await warnIfSaved(context, file, given)
  return context
}

function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory()
  } catch {
    return false
  }
}
