/** The file in which `larder auth gdrive` keeps its sign-in. */
import { access, constants, mkdir, realpath, stat } from 'node:fs/promises'
import { dirname, isAbsolute, join } from 'node:path'
import { formatGdriveUser, type GdriveUser, LarderError, parseGdriveUser } from '@larder/engine'
import { readTextFile } from '../input/files.ts'
import { systemPath } from '../input/names.ts'
import { reasonOf } from '../output/format.ts'
import { replacePrivately } from '../output/private-file.ts'
import { usageError } from '../output/status.ts'
import type { Io } from '../process/io.ts'

const LIMIT = 64 * 1024

export function tokenPath(given: string | undefined, env: Io['env'], platform = process.platform): string {
  const named = given ?? env.LARDER_GDRIVE_TOKEN_FILE
  if (named) return named
  const folder = configFolder(env, platform)
  if (folder) return join(folder, 'larder', 'gdrive-token.json')
  throw usageError(
    'There is no home folder for the Google Drive sign-in of "larder auth gdrive": name its file with --gdrive-token-file or LARDER_GDRIVE_TOKEN_FILE.',
  )
}

function configFolder({ XDG_CONFIG_HOME, APPDATA, HOME }: Io['env'], platform: string): string | undefined {
  if (XDG_CONFIG_HOME && isAbsolute(XDG_CONFIG_HOME)) return XDG_CONFIG_HOME
  if (platform === 'win32') return APPDATA
  return HOME && join(HOME, platform === 'darwin' ? 'Library/Application Support' : '.config')
}

/** `kind` is as in "client file". */
export async function readCredentials<T>(
  kind: string,
  path: string,
  parse: (text: string, what: string) => T,
  io: Io,
): Promise<T> {
  const what = `The ${kind} ${path}`
  return parse(await readTextFile(path, { what, limit: LIMIT }, io), what)
}

/** `undefined` if there is no such file. */
export async function loadSignIn(path: string, io: Io): Promise<GdriveUser | undefined> {
  const isAbsent = await stat(systemPath(path)).then(
    () => false,
    ({ code }: NodeJS.ErrnoException) => code === 'ENOENT' && path !== '-',
  )
  return isAbsent ? undefined : readCredentials('token file', path, parseGdriveUser, io)
}

export async function isOpenToOthers(path: string): Promise<boolean> {
  const found = await stat(systemPath(path)).catch(() => undefined)
  return process.platform !== 'win32' && found?.isFile() === true && (found.mode & 0o044) !== 0
}

/** Fails now, and not after the user has been through Google's pages. */
export async function prepareFolder(path: string): Promise<void> {
  const folder = systemPath(dirname(path))
  try {
    await mkdir(folder, { recursive: true, mode: 0o700 })
    await access(folder, constants.W_OK)
  } catch (error) {
    throw unwritable(path, error)
  }
}

/** The old sign-in stays until the new one is whole, and nobody else can read either at any time. */
export async function saveSignIn(path: string, user: GdriveUser): Promise<void> {
  const target = await realpath(systemPath(path), 'buffer').catch(() => systemPath(path))
  try {
    await replacePrivately(target, formatGdriveUser(user))
  } catch (error) {
    throw unwritable(path, error)
  }
}

function unwritable(path: string, error: unknown): LarderError {
  return new LarderError(
    'TARGET_FAILED',
    `The token file ${path} cannot be written (${reasonOf(error)}): choose another place with --gdrive-token-file.`,
  )
}
