/** Finds and reads the jobs file. All of it is checked before any job runs. */
import { existsSync } from 'node:fs'
import { userInfo } from 'node:os'
import { dirname, join, resolve } from 'node:path'
import { hasCode, messageOf, whyNotFolder } from '@larder/engine'
import type { Interfaces } from '@oclif/core'
import { readTextFile } from '../input/files.ts'
import { usageError } from '../output/status.ts'
import type { Io } from '../process/io.ts'
import { isDrivePath } from '../sources/gdrive.ts'
import { tokenPath } from '../sources/gdrive-token.ts'
import {
  type JobSettings,
  jobKeys,
  type RepositorySettings,
  readSetting,
  repositoryKeys,
  suggest,
  unknownKey,
} from './settings.ts'
import { type Entry, errorAt, readToml } from './toml.ts'

export interface Job {
  name: string
  settings: JobSettings
  repositoryName: string
  repository: RepositorySettings
}

export interface JobsFile {
  folder: string
  /** In the file's order. */
  jobs: Job[]
}

const LIMIT = 256 * 1024
const SECTIONS = ['repositories', 'jobs']
const UNLOCKING = ['password-file', 'password-command', 'identity', 'recovery-file']
const NAME = /^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_. -]{0,99}$/u
const REMOTE = /^[a-z][a-z\d]+:/i

export function findJobsFile(given: string | undefined, env: Io['env'], platform = process.platform): string {
  const named = given ?? env.LARDER_CONFIG
  if (named) return named
  const shared = platform === 'win32' ? env.PROGRAMDATA : '/etc'
  const folders = [ownFolder(env, platform), shared && join(shared, 'larder')]
  const places = folders.flatMap((folder) => (folder ? [join(folder, 'config.toml')] : []))
  const found = places.find((place) => existsSync(place))
  if (found) return found
  throw usageError(`There is no jobs file at ${places.join(' or ')}: write one, or give --config or LARDER_CONFIG.`)
}

/** Where the Drive sign-in is kept by default. A service may have no such folder. */
function ownFolder(env: Io['env'], platform: NodeJS.Platform): string | undefined {
  try {
    return dirname(tokenPath(undefined, { ...env, LARDER_GDRIVE_TOKEN_FILE: undefined }, platform))
  } catch {
    return undefined
  }
}

export async function loadJobsFile(file: string, io: Io): Promise<JobsFile> {
  const root = readToml(await readTextFile(file, { what: `The jobs file ${file}`, limit: LIMIT }, io), file)
  const folder = dirname(resolve(file))
  const home = (): string => homeOf(io.env)
  const place = (path: string): string => {
    if (/^[a-z\d]+:\/\/[^/]*[:@]/i.test(path))
      throw usageError('cannot hold credentials: put them in the file that "env-file" names.')
    if (REMOTE.test(path)) return path
    if (process.platform !== 'win32' && /^([a-z]:|\.{1,2}|~)\\|^[a-z]:\/|^\\\\/i.test(path))
      throw usageError('has a Windows path, and this is not Windows: write it as in "/home/me" or "~/Documents".')
    if (!/^~([/\\]|$)/.test(path)) return resolve(folder, path)
    return join(home(), path.slice(1))
  }
  // Made absolute, a mistake such as user@host:dir would pass for a folder. It is opened from the file's own folder.
  const placeUnlessOdd = (path: string): string => {
    const placed = place(path)
    return whyNotFolder(path) === undefined || /^~([/\\]|$)/.test(path) ? placed : path
  }
  // In a flag, the shell would do this. Left alone, the pattern would match nothing.
  const withHome = (pattern: string): string => pattern.replace(/^(!?)~\//, (_, not) => not + join(home(), '/'))

  for (const [name, { line }] of root.keys) {
    if (!SECTIONS.includes(name)) throw errorAt(file, line, unknownKey(name, SECTIONS))
  }
  const repositories = new Map<string, RepositorySettings>()
  for (const [name, table] of tablesOf(file, root, 'repositories')) {
    const settings = await readTable(file, table, repositoryKeys, placeUnlessOdd)
    if (!settings.location) throw errorAt(file, table.line, `The repository "${name}" needs a "location".`)
    const [first, second] = [...table.keys].filter(([key]) => UNLOCKING.includes(key))
    if (first && second) throw errorAt(file, second[1].line, `Give either "${first[0]}" or "${second[0]}", not both.`)
    repositories.set(name, settings)
  }
  if (repositories.size === 0) throw usageError(`${file} names no repository: add a [repositories.NAME] table.`)

  const jobs: Job[] = []
  const names = [...repositories.keys()]
  for (const [name, table] of tablesOf(file, root, 'jobs')) {
    const settings = await readTable(file, table, jobKeys, place)
    const refuse = (key: string, message: string): never => {
      throw errorAt(file, (table.keys.get(key) ?? table).line, message)
    }
    const repositoryName =
      settings.repository ??
      (names.length === 1 ? names[0]! : refuse('', `The job "${name}" needs a "repository": ${names.join(' or ')}.`))
    const repository =
      repositories.get(repositoryName) ??
      refuse('repository', `There is no repository "${repositoryName}". ${suggest(repositoryName, names)}`)
    checkJob(settings, refuse)
    try {
      if (settings.exclude) settings.exclude = settings.exclude.map(withHome)
    } catch (error) {
      refuse('exclude', `"exclude" ${messageOf(error)}`)
    }
    jobs.push({ name, settings, repositoryName, repository })
  }
  if (jobs.length === 0) throw usageError(`${file} names no job: add a [jobs.NAME] table.`)
  return { folder, jobs }
}

function homeOf({ HOME, USERPROFILE }: Io['env']): string {
  try {
    return HOME || USERPROFILE || userInfo().homedir
  } catch {
    throw usageError('has "~", and this user has no home folder: write the whole path, or set HOME.')
  }
}

function tablesOf(file: string, root: Entry, section: string): Map<string, Entry> {
  const entry = root.keys.get(section)
  const remedy = `Start each table with a name of your choice, as in [${section}.main].`
  if (entry?.value) throw errorAt(file, entry.line, remedy)
  for (const [name, { line, value }] of entry?.keys ?? []) {
    if (value) throw errorAt(file, line, remedy)
    if (!NAME.test(name))
      throw errorAt(file, line, 'A name has up to 100 letters, digits and "_", and after the first also ". -".')
  }
  return entry?.keys ?? new Map()
}

async function readTable<T extends Interfaces.FlagInput>(
  file: string,
  table: Entry,
  keys: T,
  place: (path: string) => string,
): Promise<Partial<Interfaces.InferredFlags<T>>> {
  const settings: Record<string, unknown> = {}
  for (const [name, entry] of table.keys) {
    if (!Object.hasOwn(keys, name)) throw errorAt(file, entry.line, unknownKey(name, Object.keys(keys)))
    settings[name] = await readSetting(name, entry, keys[name]!, place).catch((error) => {
      throw hasCode(error, 'USAGE') ? errorAt(file, entry.line, messageOf(error).replace(/^--/, '')) : error
    })
  }
  return settings as Partial<Interfaces.InferredFlags<T>>
}

function checkJob(job: JobSettings, refuse: (key: string, message: string) => never): void {
  const { paths = [], command } = job
  const isDrive = paths.some(isDrivePath)
  if (!command?.length && paths.length === 0 && !job['files-from']?.length)
    refuse('paths', 'A job needs something to save: give "paths", "files-from" or "command".')
  if (command && !job.filename) refuse('command', '"command" needs a "filename" for its output, such as "db.sql".')
  if (isDrive && paths.length > 1) refuse('paths', 'Google Drive needs a job of its own, with one path.')
  const misfit = (key: string): boolean => {
    if (key.startsWith('gdrive-')) return !isDrive
    if (key === 'filename') return !command
    if (key === 'paths') return Boolean(command)
    return ['files-from', 'one-file-system', 'ignore-inode'].includes(key) && (isDrive || Boolean(command))
  }
  const stray = Object.keys(job).find(misfit)
  const source = command ? 'a command' : isDrive ? 'Google Drive' : 'local paths'
  if (stray) refuse(stray, `"${stray}" does not go with ${source}: remove it, or give it a job of its own.`)
  if (job['read-data'] && job['read-data-percent'])
    refuse('read-data', 'Give either "read-data" or "read-data-percent", not both.')
  if (job.check === false && (job['read-data'] || job['read-data-percent']))
    refuse('check', 'Reading data is part of the check: remove "check = false", or the "read-data" key.')
}
