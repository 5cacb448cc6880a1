/** Finds and reads the jobs file. All of it is checked before any job runs. */
import { dirname, resolve } from 'node:path'
import { hasCode, messageOf } from '@larder/engine'
import { readTextFile } from '../input/files.ts'
import { readReceivers } from '../notify/receivers.ts'
import type { JobsTable } from '../options/declare.ts'
import { unlockingFlags } from '../options/shared.ts'
import { localFlags, whyNoStandIns } from '../options/source.ts'
import { usageError } from '../output/status.ts'
import type { Io } from '../process/io.ts'
import { isDrivePath } from '../sources/gdrive.ts'
import { isRemotePath, remoteSource } from '../sources/remote.ts'
import { KEYS, type Settings } from './keys.ts'
import { jobsFileIfAny, NAME, usualJobsFiles } from './location.ts'
import { Paths } from './paths.ts'
import { readSetting } from './settings.ts'
import { suggest, unknownKey } from './suggest.ts'
import { type Entry, errorAt, readToml } from './toml.ts'

export interface Job {
  name: string
  settings: Settings
  repositoryName: string
  repository: Settings
}

export interface JobsFile {
  folder: string
  /** In the file's order. */
  jobs: Job[]
}

const LIMIT = 256 * 1024
const SECTIONS = ['repositories', 'jobs']

export function findJobsFile(given: string | undefined, env: Io['env'], platform = process.platform): string {
  const found = jobsFileIfAny(given, env, platform)
  if (found) return found
  const places = usualJobsFiles(env, platform).join(' or ')
  throw usageError(`There is no jobs file at ${places}: write one, or give --config or LARDER_CONFIG.`)
}

export interface SavedRepositories {
  folder: string
  repositories: Map<string, Settings>
  /** For each job that names one, its repository's name. */
  ofJob: Map<string, string>
}

export function readJobsText(file: string, io: Io): Promise<string> {
  return readTextFile(file, { what: `The jobs file ${file}`, limit: LIMIT }, io)
}

/** The jobs are not checked: a mistake in one must not stand in the way of a restore. */
export async function loadRepositories(file: string, io: Io): Promise<SavedRepositories> {
  const root = readToml(await readJobsText(file, io), file)
  const folder = dirname(resolve(file))
  const repositories = await readRepositories(file, root, new Paths(folder, io.env))

  const ofJob = new Map<string, string>()
  for (const [name, job] of root.keys.get('jobs')?.keys ?? []) {
    const node = job.keys.get('repository')?.value
    if (node?.type === 'TOMLValue') ofJob.set(name, String(node.value))
  }
  return { folder, repositories, ofJob }
}

async function readRepositories(file: string, root: Entry, paths: Paths): Promise<Map<string, Settings>> {
  const repositories = new Map<string, Settings>()
  for (const [name, entry] of tablesOf(file, root, 'repositories')) {
    repositories.set(name, await readRepository({ file, name, entry }, paths))
  }
  if (repositories.size === 0) throw usageError(`${file} names no repository: add a [repositories.NAME] table.`)
  return repositories
}

export async function loadJobsFile(file: string, io: Io): Promise<JobsFile> {
  const { folder, jobs } = await parseJobsFile(await readJobsText(file, io), file, io)
  if (jobs.length === 0) throw usageError(`${file} names no job: run "larder setup", or add a [jobs.NAME] table.`)
  return { folder, jobs }
}

/** `text` is taken to stand in `file`. It may have no job. */
export async function parseJobsFile(
  text: string,
  file: string,
  io: Io,
): Promise<JobsFile & Pick<SavedRepositories, 'repositories'>> {
  const root = readToml(text, file)
  const folder = dirname(resolve(file))
  const paths = new Paths(folder, io.env)

  for (const [name, { line }] of root.keys) {
    if (!SECTIONS.includes(name)) throw errorAt(file, line, unknownKey(name, SECTIONS))
  }

  const repositories = await readRepositories(file, root, paths)

  const jobs: Job[] = []
  for (const [name, entry] of tablesOf(file, root, 'jobs')) {
    jobs.push(await readJob({ file, name, entry }, paths, repositories))
  }
  return { folder, jobs, repositories }
}

interface Table {
  file: string
  name: string
  entry: Entry
}

/** An error at the line of `key`, or at the table's first line if it has no such key. */
function errorIn({ file, entry }: Table, key: string, message: string): Error {
  return errorAt(file, (entry.keys.get(key) ?? entry).line, message)
}

async function readRepository(table: Table, paths: Paths): Promise<Settings> {
  const settings = await readTable(table, 'repositories', (path) => paths.absoluteUnlessMistyped(path))
  if (!settings.repo) throw errorIn(table, 'location', `The repository "${table.name}" needs a "location".`)

  const [first, second] = [...table.entry.keys.keys()].filter((key) => Object.hasOwn(unlockingFlags, key))
  if (second) throw errorIn(table, second, `Give either "${first}" or "${second}", not both.`)
  return settings
}

async function readJob(table: Table, paths: Paths, repositories: Map<string, Settings>): Promise<Job> {
  const { name } = table
  const settings = await readTable(table, 'jobs', (path) => paths.absolute(path))

  const names = [...repositories.keys()]
  if (settings.repository === undefined && names.length > 1)
    throw errorIn(table, 'repository', `The job "${name}" needs a "repository": ${names.join(' or ')}.`)
  const repositoryName = settings.repository ?? names[0]!
  const repository = repositories.get(repositoryName)
  if (!repository)
    throw errorIn(table, 'repository', `There is no repository "${repositoryName}". ${suggest(repositoryName, names)}`)

  refuseSourceConflicts(table, settings)
  const why = whyNoStandIns(settings, settings.paths ?? [])
  if (why) throw errorIn(table, 'as-path', `"as-path" ${why}.`)
  refuseCheckConflicts(table, settings)
  if (settings.mode && !settings.for)
    throw errorIn(table, 'protect-mode', '"protect-mode" needs a duration, as in protect = "30d".')

  for (const key of ['exclude', 'iexclude'] as const) {
    try {
      settings[key] &&= settings[key].map((pattern) => paths.patternWithHome(pattern))
    } catch (error) {
      throw errorIn(table, key, `"${key}" ${messageOf(error)}`)
    }
  }
  return { name, settings, repositoryName, repository }
}

function tablesOf(file: string, root: Entry, section: JobsTable): Map<string, Entry> {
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

async function readTable(table: Table, section: JobsTable, place: (path: string) => string): Promise<Settings> {
  const keys = KEYS[section]
  const settings: Record<string, unknown> = {}
  for (const [name, entry] of table.entry.keys) {
    const key = keys.get(name)
    if (!key) throw errorIn(table, name, unknownKey(name, [...keys.keys()]))

    if (name === 'notify') {
      settings.notify = readReceivers(entry, table.file)
      continue
    }

    settings[key.setting] = await readSetting(name, entry, key.option, place).catch((error) => {
      throw hasCode(error, 'USAGE') ? errorIn(table, name, messageOf(error).replace(/^--/, '')) : error
    })
  }
  return settings
}

function refuseSourceConflicts(table: Table, settings: Settings): void {
  const { paths = [], program, command: filename } = settings
  const isDrive = paths.some(isDrivePath)
  const isRemote = paths.some(isRemotePath)
  if (!program?.length && paths.length === 0 && !settings['files-from']?.length)
    throw errorIn(table, 'paths', 'A job needs something to save: give "paths", "files-from" or "command".')
  if (program && !filename)
    throw errorIn(table, 'command', '"command" needs a "filename" for its output, such as "db.sql".')
  if (isDrive && paths.length > 1) throw errorIn(table, 'paths', 'Google Drive needs a job of its own, with one path.')
  try {
    if (isRemote) remoteSource(paths, {}, {})
  } catch (error) {
    throw errorIn(table, 'paths', messageOf(error))
  }

  const suitsSource = (key: string): boolean => {
    if (key.startsWith('gdrive-')) return isDrive
    if (key === 'filename') return Boolean(program)
    if (key === 'paths' || key === 'max-duration') return !program
    if (Object.hasOwn(localFlags, key)) return !isDrive && !isRemote && !program
    return true
  }
  const stray = [...table.entry.keys.keys()].find((key) => !suitsSource(key))
  if (!stray) return

  const kindOfOthers = isRemote ? 'an SFTP or rclone source' : 'local paths'
  const kindOfPaths = isDrive ? 'Google Drive' : kindOfOthers
  const source = program ? 'a command' : kindOfPaths
  throw errorIn(table, stray, `"${stray}" does not go with ${source}: remove it, or give it a job of its own.`)
}

function refuseCheckConflicts(table: Table, settings: Settings): void {
  const { check, 'read-data': all, 'read-data-percent': percent } = settings
  if (all && percent) throw errorIn(table, 'read-data', 'Give either "read-data" or "read-data-percent", not both.')
  if (check === false && (all || percent))
    throw errorIn(table, 'check', 'Reading data is part of the check: remove "check = false", or the "read-data" key.')
}
