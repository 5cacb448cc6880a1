/** Where the jobs file is. Any command may ask, so this loads no TOML parser. */
import { existsSync } from 'node:fs'
import { dirname, join } from 'node:path'
import type { Io } from '../process/io.ts'
import { tokenPath } from '../sources/gdrive-token.ts'

/** What a repository or a job may be called. */
export const NAME = /^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_. -]{0,99}$/u

/** The user's own, and then the machine's. */
export function usualJobsFiles(env: Io['env'], platform = process.platform): string[] {
  const shared = platform === 'win32' ? env.PROGRAMDATA : '/etc'
  const folders = [ownFolder(env, platform), shared && join(shared, 'larder')]
  return folders.flatMap((folder) => (folder ? [join(folder, 'config.toml')] : []))
}

/** The one that is named, even if it is missing, or else the first of the usual ones that exists. */
export function jobsFileIfAny(
  given: string | undefined,
  env: Io['env'],
  platform = process.platform,
): string | undefined {
  return given || env.LARDER_CONFIG || usualJobsFiles(env, platform).find((place) => existsSync(place))
}

/** Where the Drive sign-in is kept by default. A service may have no such folder. */
function ownFolder(env: Io['env'], platform: NodeJS.Platform): string | undefined {
  try {
    return dirname(tokenPath(undefined, { ...env, LARDER_GDRIVE_TOKEN_FILE: undefined }, platform))
  } catch {
    return undefined
  }
}
