/** Brings the machine's scheduler into line with a jobs file, and says how the two stand. */
import { statSync } from 'node:fs'
import { LarderError, messageOf, scheduleText } from '@larder/engine'
import type { Context } from '../dispatch/command.ts'
import { type JobsFile, loadJobsFile } from '../jobs/file.ts'
import { usageError } from '../output/status.ts'
import { cron } from './cron.ts'
import { launchd } from './launchd.ts'
import { type Machine, thisMachine } from './machine.ts'
import { pitfalls } from './pitfalls.ts'
import type { Scheduler, SchedulerName, Written } from './scheduler.ts'
import { systemd } from './systemd.ts'
import { prefixFor, type Task, tasksOf } from './tasks.ts'
import { windows } from './windows.ts'

type Caller = Pick<Context, 'io' | 'out'>

export interface Choice {
  /** By default, the first that works on this system. */
  scheduler?: SchedulerName
  machine?: Machine
}

export type State = 'installed' | 'missing' | 'outdated' | 'inactive' | 'unscheduled'

export interface Standing {
  scheduler: SchedulerName
  jobs: { job: string; schedule: string | null; state: State }[]
  /** Tasks that are installed, and that the file no longer asks for. */
  leftOver: string[]
  files: Written[]
}

const MAKERS = { systemd, cron, launchd, windows }
/** Stands for any `PATH`, since that differs from one shell to the next. */
const ANY_PATH = 'the path/of/any shell'

export async function installSchedules(
  file: string,
  caller: Caller,
  { scheduler: named, machine = thisMachine(caller.io.env) }: Choice = {},
): Promise<{ scheduler: SchedulerName; jobs: { job: string; schedule: string }[]; removed: string[] }> {
  const { out } = caller
  const jobsFile = await load(file, caller)
  const tasks = tasksOf(file, jobsFile.jobs, machine)
  const prefix = prefixFor(file)
  const all = schedulersOf(machine, named)
  if (tasks.length === 0 && all.every((other) => listIfAble(other, prefix, caller).length === 0))
    throw usageError(`No job in ${file} has a schedule: add a line such as schedule = "daily 02:30" to its table.`)

  const scheduler = named ? all[0]! : firstThatWorks(all, prefix, caller)
  const obstacle = scheduler.obstacle()
  // A container's cron may well be started later.
  if (obstacle && scheduler.name !== 'cron') throw nothingScheduled([obstacle])

  // What cannot be written is refused before anything changes, and the new is in place before the old goes.
  const changed = tasks.filter((task) => !isInPlace(scheduler, task))
  for (const task of changed) scheduler.add(task)
  const removed: string[] = []
  for (const other of all) {
    const wanted = other === scheduler ? tasks.map(({ name }) => name) : []
    const names = other === scheduler ? other.list(prefix) : listIfAble(other, prefix, caller)
    const unwanted = names.filter((name) => !wanted.includes(name))
    removed.push(...removeTasks(other, unwanted, caller))
  }

  for (const task of tasks) {
    const jobs = task.jobs.map((job) => `"${job}"`).join(', ')
    out.status(`Scheduled ${jobs}: ${scheduleText(task.schedule)}, with ${scheduler.name}.`)
    for (const note of scheduler.notes(task)) out.status(`  ${note}`)
  }
  if (tasks.length > 0) {
    for (const warning of scheduler.warnings()) out.warn(warning)
    for (const warning of await pitfalls(jobsFile, scheduler.name, machine, caller)) out.warn(warning)
  }

  const jobs = tasks.flatMap((task) => task.jobs.map((job) => ({ job, schedule: scheduleText(task.schedule) })))
  return { scheduler: scheduler.name, jobs, removed }
}

/** Needs only the file's path, so the file may be broken or gone. */
export function removeSchedules(
  file: string,
  caller: Caller,
  { scheduler: named, machine = thisMachine(caller.io.env) }: Choice = {},
): string[] {
  const schedulers = named ? [MAKERS[named](machine)] : schedulersOf(machine)
  return schedulers.flatMap((scheduler) => removeTasks(scheduler, scheduler.list(prefixFor(file)), caller))
}

export async function standingOf(
  file: string,
  caller: Caller,
  { scheduler: named, machine = thisMachine(caller.io.env) }: Choice = {},
): Promise<Standing> {
  const { jobs } = await load(file, caller)
  const tasks = tasksOf(file, jobs, machine)
  const prefix = prefixFor(file)
  const all = schedulersOf(machine, named)
  const inUse = named ? all[0] : all.find((other) => listIfAble(other, prefix, caller).length > 0)
  const scheduler = inUse ?? all.find((other) => !other.obstacle()) ?? all[0]!
  const installed = listIfAble(scheduler, prefix, caller)

  const stateOf = (task: Task | undefined): State => {
    if (!task) return 'unscheduled'
    if (!installed.includes(task.name)) return 'missing'
    if (!isUpToDate(scheduler, task)) return 'outdated'
    return scheduler.isActive(task.name) ? 'installed' : 'inactive'
  }
  return {
    scheduler: scheduler.name,
    jobs: jobs.map(({ name, settings: { schedule } }) => ({
      job: name,
      schedule: schedule ? scheduleText(schedule) : null,
      state: stateOf(tasks.find((task) => task.jobs.includes(name))),
    })),
    leftOver: installed.filter((name) => !tasks.some((task) => task.name === name)),
    files: tasks.flatMap((task) => scheduler.render(task)),
  }
}

async function load(file: string, { io }: Caller): Promise<JobsFile> {
  const jobsFile = await loadJobsFile(file, io)
  if (statSync(file, { throwIfNoEntry: false })?.isFile()) return jobsFile
  throw usageError('A scheduled run must read the jobs file again, so it cannot be a pipe: save it as a file.')
}

/** The one that was named comes first, and then those of the system, best first. */
function schedulersOf(machine: Machine, named?: SchedulerName): Scheduler[] {
  const usual: Partial<Record<NodeJS.Platform, SchedulerName[]>> = {
    linux: ['systemd', 'cron'],
    darwin: ['launchd', 'cron'],
    win32: ['windows'],
  }
  const names = new Set([...(named ? [named] : []), ...(usual[machine.platform] ?? ['cron' as const])])
  return [...names].map((name) => MAKERS[name](machine))
}

/** One that has this file's tasks already was chosen before, perhaps with `--for`. */
function firstThatWorks(schedulers: Scheduler[], prefix: string, caller: Caller): Scheduler {
  const obstacles = schedulers.map((scheduler) => scheduler.obstacle())
  const working = schedulers.filter((_, index) => !obstacles[index])
  if (working.length === 0) throw nothingScheduled(obstacles as string[])
  return working.find((scheduler) => listIfAble(scheduler, prefix, caller).length > 0) ?? working[0]!
}

function nothingScheduled(obstacles: string[]): LarderError {
  return new LarderError(
    'TARGET_FAILED',
    `Nothing was scheduled: ${obstacles.join(', and ')}. Start a scheduler, and run "larder schedule install". ` +
      'For a cron that starts later, add --for cron. In a container, the host can start "larder run" instead.',
  )
}

/** For a scheduler that we may never have used, and that this user may be barred from. */
function listIfAble(scheduler: Scheduler, prefix: string, { out }: Caller): string[] {
  try {
    return scheduler.list(prefix)
  } catch (error) {
    out.debug(messageOf(error))
    return []
  }
}

function removeTasks(scheduler: Scheduler, names: string[], { out }: Caller): string[] {
  for (const name of names) {
    scheduler.remove(name)
    out.status(`Removed ${name} from ${scheduler.name}.`)
  }
  return names
}

/** Then it is left alone: to load it again, launchd would stop a backup that is running. */
function isInPlace(scheduler: Scheduler, task: Task): boolean {
  const wanted = scheduler.render(task)
  const found = scheduler.read(task.name)
  return wanted.every(({ text }, index) => text === found[index]) && scheduler.isActive(task.name)
}

function isUpToDate(scheduler: Scheduler, task: Task): boolean {
  const found = scheduler.read(task.name)
  const wanted = scheduler.render({ ...task, variables: { ...task.variables, PATH: ANY_PATH } })
  return wanted.every(({ text }, index) => {
    // The quotes go too, since a plain path has none.
    const [before, after] = text.split(new RegExp(`"PATH=${ANY_PATH}"|'${ANY_PATH}'|${ANY_PATH}`))
    const actual = found[index]!
    return after === undefined ? actual === text : actual.startsWith(before!) && actual.endsWith(after)
  })
}
