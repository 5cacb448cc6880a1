/**
 * What the system's limits still leave this process. Node aborts, with nothing to catch, when it cannot have a thread or
 * address space that it counts on, so it helps to ask first. Only Linux says; elsewhere all is `Infinity`.
 *
 * This is loaded before anything else is, and so imports only from Node.
 */
import { readdirSync, readFileSync } from 'node:fs'
import { posix } from 'node:path'

const MiB = 2 ** 20

/** What the main thread may need for an index and its buffers, and what a worker reserves as it starts. */
const ADDRESS_SPACE = { kept: 1024 * MiB, perWorker: 1024 * MiB }
/** For files and connections, and for a worker's event loop and the modules that it opens at once. */
const DESCRIPTORS = { kept: 64, perWorker: 16 }
/** A limit above this is never what stops a run, so what is in use need not be counted. */
const PLENTY_OF_DESCRIPTORS = 4096
const PLENTY_OF_TASKS = 64

/** How many worker threads leave room for the work itself. A limit on tasks needs no plan: starting one just fails. */
export function roomForWorkers(): number {
  const byMemory = (spareAddressSpace() - ADDRESS_SPACE.kept) / ADDRESS_SPACE.perWorker
  const byDescriptors = (spareDescriptors() - DESCRIPTORS.kept) / DESCRIPTORS.perWorker
  return Math.max(0, Math.floor(Math.min(byMemory, byDescriptors)))
}

/** In bytes, under `ulimit -v` and `ulimit -d`. */
export function spareAddressSpace(): number {
  const total = softLimit('address space')
  const data = softLimit('data size')
  if (total === Infinity && data === Infinity) return Infinity

  const status = read('/proc/self/status')
  return Math.min(total - 1024 * field(status, 'VmSize'), data - 1024 * field(status, 'VmData'))
}

/** Under `ulimit -n`. */
export function spareDescriptors(): number {
  const limit = softLimit('open files')
  return limit > PLENTY_OF_DESCRIPTORS ? Infinity : limit - list('/proc/self/fd').length
}

/** Threads and processes, under `ulimit -u` and the control groups' `pids.max`. */
export function spareTasks(): number {
  return Math.min(spareTasksOfUser(), ...taskGroups().map(spareTasksOfGroup))
}

function spareTasksOfUser(): number {
  const limit = softLimit('processes')
  const uid = process.getuid?.()
  if (limit === Infinity || uid === 0) return Infinity

  // Counting one user's tasks takes a read for each process, while the whole system's number is at hand.
  const everyones = Number(/\/(\d+)/.exec(read('/proc/loadavg'))?.[1])
  if (limit - everyones > PLENTY_OF_TASKS) return limit - everyones

  let used = 0
  for (const pid of list('/proc').filter((name) => /^\d+$/.test(name))) {
    const status = read(`/proc/${pid}/status`)
    if (field(status, 'Uid') === uid) used += field(status, 'Threads')
  }
  return limit - used
}

/** The folders of our control group and of those above it, in either version of the hierarchy. */
function taskGroups(): string[] {
  const memberships = read('/proc/self/cgroup')
  const version1 = /^\d+:pids:(\/.*)$/m.exec(memberships)?.[1]
  const own = version1 ?? /^0::(\/.*)$/m.exec(memberships)?.[1]
  if (own === undefined) return []

  const root = version1 ? '/sys/fs/cgroup/pids' : '/sys/fs/cgroup'
  const folders = [root]
  for (let group = own; group !== '/'; group = posix.dirname(group)) folders.push(root + group)
  return folders
}

function spareTasksOfGroup(folder: string): number {
  const limit = Number.parseInt(read(`${folder}/pids.max`), 10)
  return Number.isNaN(limit) ? Infinity : limit - Number(read(`${folder}/pids.current`))
}

function softLimit(name: string): number {
  const match = new RegExp(`^Max ${name} +(\\d+)`, 'm').exec(read('/proc/self/limits'))
  return match ? Number(match[1]) : Infinity
}

/** The first number on a line of a process's `status`. */
function field(status: string, name: string): number {
  return Number(new RegExp(`^${name}:\\s+(\\d+)`, 'm').exec(status)?.[1] ?? 0)
}

function read(path: string): string {
  try {
    return process.platform === 'linux' ? readFileSync(path, 'latin1') : ''
  } catch {
    return ''
  }
}

function list(folder: string): string[] {
  try {
    return readdirSync(folder)
  } catch {
    return []
  }
}
