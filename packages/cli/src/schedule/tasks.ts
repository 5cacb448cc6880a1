/** From the jobs of a file to what a scheduler must start, and when. */
import { createHash } from 'node:crypto'
import { delimiter, dirname, resolve } from 'node:path'
import { type Schedule, scheduleText } from '@larder/engine'
import type { Job } from '../jobs/file.ts'
import { DEFAULT_STOP_MS } from '../jobs/stopping.ts'
import { foldersOnPath, type Machine } from './machine.ts'

/** The jobs of one schedule share a run, so that they go one at a time, and prune and check once. */
export interface Task {
  /** Only letters, digits and dashes. */
  name: string
  schedule: Schedule
  jobs: string[]
  words: string[]
  /** Never a secret: others may read what a scheduler is given. */
  variables: Record<string, string>
  /** How long it may need, once it is told to stop. */
  stopSeconds: number
}

/** Paths that Node or Larder must know before any `env-file` is read. */
const CARRIED = ['XDG_CONFIG_HOME', 'NODE_EXTRA_CA_CERTS']
const USUAL_PATH = ['/usr/local/bin', '/usr/bin', '/bin']
/** For a checkpoint and the notices, with some to spare. */
const OWN_STOP_SECONDS = 60

/** The names of a jobs file's tasks start with this, which tells them from those of any other file. */
export function prefixFor(file: string): string {
  return `larder-${createHash('sha256').update(resolve(file)).digest('hex').slice(0, 8)}-`
}

export function isTaskName(name: string, prefix: string): boolean {
  return name.startsWith(prefix) && /^(hourly(-\d\d)?|(daily|weekly-[a-z]{3})-\d{4})$/.test(name.slice(prefix.length))
}

export function tasksOf(file: string, jobs: readonly Job[], machine: Machine): Task[] {
  const byName = new Map<string, Job[]>()
  for (const job of jobs) {
    if (!job.settings.schedule) continue
    const name = prefixFor(file) + scheduleText(job.settings.schedule).replace(':', '').replaceAll(' ', '-')
    byName.set(name, [...(byName.get(name) ?? []), job])
  }

  return [...byName].map(([name, group]) => {
    const names = group.map((job) => job.name)
    const hookMs = Math.max(...group.map(({ settings }) => settings['stop-timeout'] ?? DEFAULT_STOP_MS))
    return {
      name,
      schedule: group[0]!.settings.schedule!,
      jobs: names,
      words: [...machine.command, 'run', '--quiet', '--config', resolve(file), ...names],
      variables: variablesOf(machine),
      stopSeconds: OWN_STOP_SECONDS + Math.ceil((2 * hookMs) / 1000),
    }
  })
}

/** With this shell's `PATH`, hooks and commands find what they found when they were tried by hand. */
function variablesOf({ env, home, command }: Machine): Record<string, string> {
  // npm and npx add these for the length of one command.
  const folders = foldersOnPath(env).filter((folder) => !/[\\/]node_modules[\\/]/.test(folder))
  const path = new Set([...folders, dirname(command[0]!), ...USUAL_PATH])
  const variables: Record<string, string> = { PATH: [...path].join(delimiter), HOME: home }
  for (const name of CARRIED) {
    if (env[name]) variables[name] = resolve(env[name])
  }
  return variables
}
