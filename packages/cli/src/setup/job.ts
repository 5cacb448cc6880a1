/** Finds the job in the jobs file, or asks what a new one needs. */
import { resolve } from 'node:path'
import { hasCode, listKeys, messageOf, type OpenRepository, type SnapshotInfo, scheduleText } from '@larder/engine'
import type { Job } from '../jobs/file.ts'
import { NO_SCHEDULE, parseAddress, parseWhen } from '../options/setup.ts'
import { usageError } from '../output/status.ts'
import { isDrivePath } from '../sources/gdrive.ts'
import { tokenPath } from '../sources/gdrive-token.ts'
import type { Keys } from './additions.ts'
import { freeName } from './free-name.ts'
import type { Place } from './place.ts'
import { describeNewJob, formatFor, newJobKeys } from './plan.ts'
import { homeOf } from './questions.ts'
import type { Session } from './session.ts'
import { absoluteSource, choosePaths } from './sources.ts'
import { serviceOf } from './variables.ts'

export interface JobChoice {
  name: string
  paths: string[]
  /** Those to add to its table. */
  keys: Keys
  schedule?: string
  notify?: { url: string; format: string }
  /** For the person who is about to agree to it. */
  summary: string[]
}

interface Found {
  repository?: OpenRepository
  snapshots: readonly SnapshotInfo[]
}

export async function chooseJob(session: Session, place: Place, { repository, snapshots }: Found): Promise<JobChoice> {
  const { flags, io, jobsFile } = session
  let saved = await savedJob(session, place)
  const paths = saved ? (saved.settings.paths ?? []) : await choosePaths(session, place)
  saved ??= flags.job ? undefined : jobWithPaths(session, place, paths)

  // Under a name that has a history, a new machine's backups would age out the old machine's.
  const taken = [...jobsFile.jobs.map(({ name }) => name), ...snapshots.map(({ source }) => source.job?.split('/')[0])]
  const isDrive = paths.some(isDrivePath)
  const name = saved?.name ?? flags.job ?? freeName(isDrive ? 'drive' : 'files', taken)

  let keys: Keys = {}
  if (saved) {
    refuseChange(
      session,
      saved,
      'exclude',
      flags.exclude?.some((pattern) => !hasPattern(saved, pattern)),
    )
  } else {
    const isOnDisk = !serviceOf(place.location)
    const mayDelete = await allowsDeleting(place, repository)
    keys = {
      repository: place.name,
      ...newJobKeys({ paths, exclude: flags.exclude ?? [], home: homeOf(session), mayDelete, isOnDisk }),
      'gdrive-token-file': isDrive ? resolve(tokenPath(undefined, io.env)) : undefined,
    }
  }

  const schedule = await chooseSchedule(session, saved)
  const notify = await chooseNotify(session, saved)
  const summary = [
    `Back up:    ${paths.join(', ') || name}`,
    ...(saved ? [`As the job "${name}", which is there already.`] : describeNewJob(keys)),
    `When:       ${schedule ?? 'only when you run "larder run"'}`,
    ...(notify ? [`On failure: tell ${new URL(notify.url).host} (${notify.format})`] : []),
  ]
  return { name, paths, keys: { ...keys, schedule }, schedule, notify, summary }
}

export function jobsOf({ jobsFile }: Session, place: Place): Job[] {
  return jobsFile.jobs.filter(({ repositoryName }) => repositoryName === place.name)
}

async function savedJob(session: Session, place: Place): Promise<Job | undefined> {
  const { flags, ask, jobsFile } = session
  const paths = flags.path?.map(absoluteSource)
  if (flags.job) {
    const job = jobsFile.jobs.find(({ name }) => name === flags.job)
    if (job) refuseChange(session, job, 'repository', job.repositoryName !== place.name)
    if (job) refuseChange(session, job, 'paths', paths && !hasPaths(job, paths))
    return job
  }
  if (paths) return jobWithPaths(session, place, paths)

  const jobs = jobsOf(session, place)
  if (jobs.length > 0) ask.explain('The jobs file has backups to this repository. Answer no to add another.')
  for (const job of jobs) {
    const what = job.settings.paths?.join(', ') ?? 'no paths of its own'
    if (await ask.yesOrNo(`Run and schedule the job "${job.name}" (${what})?`, true)) return job
  }
  return undefined
}

function jobWithPaths(session: Session, place: Place, paths: readonly string[]): Job | undefined {
  return jobsOf(session, place).find((job) => hasPaths(job, paths))
}

function hasPaths({ settings }: Job, paths: readonly string[]): boolean {
  const listed = (list: readonly string[]): string => [...new Set(list)].sort().join('\0')
  return listed(settings.paths ?? []) === listed(paths)
}

/** The jobs file has had its `~` expanded. */
function hasPattern({ settings }: Job, pattern: string): boolean {
  return settings.exclude?.some((saved) => saved.endsWith(pattern.replace(/^!?~/, ''))) ?? false
}

function refuseChange({ jobsFile }: Session, { name }: Job, key: string, differs: boolean | undefined): void {
  if (!differs) return
  throw usageError(`The job "${name}" has another "${key}", and setup overwrites nothing: edit ${jobsFile.path}.`)
}

async function chooseSchedule(session: Session, saved: Job | undefined): Promise<string | undefined> {
  const { flags, ask } = session
  if (saved?.settings.schedule) {
    const schedule = scheduleText(saved.settings.schedule)
    refuseChange(session, saved, 'schedule', (flags.schedule ?? schedule) !== schedule)
    return schedule
  }

  if (!flags.schedule) ask.explain('When should it run? As in hourly, daily 02:30, weekly sun 03:00, or none.')
  const when = flags.schedule ?? (await askParsed(session, 'Schedule', parseWhen('daily'), parseWhen))
  return when === NO_SCHEDULE ? undefined : when
}

async function chooseNotify(session: Session, saved: Job | undefined): Promise<JobChoice['notify']> {
  const { flags, ask, out, jobsFile } = session
  if (saved?.settings.notify) {
    if (flags.notify) out.notice(`The job keeps the "notify" that it has. To change that, edit ${jobsFile.path}.`)
    return undefined
  }

  if (!flags.notify)
    ask.explain('Who should hear of a failure? Give an address at ntfy, Healthchecks or Slack, or any webhook.')
  const url = flags.notify ?? (await askParsed(session, 'Address (Enter for none)', '', parseAddress))
  return url ? { url, format: flags['notify-format'] ?? formatFor(url) } : undefined
}

function askParsed({ ask }: Session, question: string, usual: string, parse: (text: string) => string) {
  return ask.until(async () => {
    const answer = await ask.text(question, usual)
    try {
      return answer && parse(answer)
    } catch (error) {
      throw usageError(`The answer ${messageOf(error)}`)
    }
  })
}

/** Otherwise the job would begin to fail a week from now, when it first has a snapshot to forget. */
async function allowsDeleting({ context, location }: Place, repository: OpenRepository | undefined): Promise<boolean> {
  if (repository && (await isBackupOnly(repository))) return false
  // B2 lets any key that can write hide an object.
  if (serviceOf(location) !== 's3') return true

  const store = await context.stores.open(location, context)
  try {
    await store.delete('snapshot/probe')
    return true
  } catch (error) {
    if (hasCode(error, 'DENIED')) return false
    throw error
  }
}

export async function isBackupOnly(repository: OpenRepository): Promise<boolean> {
  const keys = await listKeys(repository)
  return keys.some(({ current, access }) => current && access === 'backup')
}
