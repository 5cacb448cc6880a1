/** What each of the system's schedulers does for us, and what those that keep files have in common. */
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { decodeText, LarderError } from '@larder/engine'
import { reasonOf } from '../output/format.ts'
import { usageError } from '../output/status.ts'
import { isTaskName, type Task } from './tasks.ts'

export const SCHEDULERS = ['systemd', 'cron', 'launchd', 'windows'] as const
export type SchedulerName = (typeof SCHEDULERS)[number]

export interface Written {
  /** A file, or `crontab`. */
  path: string
  text: string
}

export interface Scheduler {
  readonly name: SchedulerName
  /** What it would be given for a task. This changes nothing, and works on any system. */
  render(task: Task): Written[]
  /** Why it would run nothing here, if so. */
  obstacle(): string | undefined
  /** The names of the tasks that it has, of those with this prefix. */
  list(prefix: string): string[]
  /** The texts that it has for a task, in the order of `render`. */
  read(name: string): string[]
  isActive(name: string): boolean
  /** Adds a task, or replaces the one of that name. */
  add(task: Task): void
  remove(name: string): void
  /** How it behaves, and where a task's messages go. */
  notes(task: Task): string[]
  /** What the user should put right. */
  warnings(): string[]
}

/** The tasks that have a file in `folder`. */
export function tasksIn(folder: string, prefix: string, extensions: string[]): string[] {
  const files = orIfAbsent(folder, () => readdirSync(folder), [])
  const names = files.flatMap((file) => {
    const extension = extensions.find((ending) => file.endsWith(ending))
    return extension ? [file.slice(0, -extension.length)] : []
  })
  return [...new Set(names)].filter((name) => isTaskName(name, prefix))
}

/** Empty if there is no such file. */
export function readText(path: string): string {
  const bytes = orIfAbsent(path, () => readFileSync(path), Buffer.alloc(0))
  return decodeText(bytes, path)
}

function orIfAbsent<T>(path: string, read: () => T, absent: T): T {
  try {
    return read()
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return absent
    throw fileFailure(path, 'read', error)
  }
}

/** A full disk must not leave half a file in place of one that worked. */
export function writeWhole(path: string, content: string | Buffer): void {
  const temporary = `${path}.new`
  try {
    mkdirSync(dirname(path), { recursive: true })
    writeFileSync(temporary, content, { mode: 0o644, flush: true })
    renameSync(temporary, path)
  } catch (error) {
    throw fileFailure(path, 'written', error)
  }
}

export function removeFile(path: string): void {
  try {
    rmSync(path, { force: true })
  } catch (error) {
    throw fileFailure(path, 'removed', error)
  }
}

function fileFailure(path: string, action: string, error: unknown): LarderError {
  return new LarderError('TARGET_FAILED', `${path} cannot be ${action}: ${reasonOf(error)}.`)
}

export function xmlText(text: string): string {
  if (/[^\P{Cc}\t\n\r]|[\ufffe\uffff]/u.test(text)) throw unfit(text, 'XML cannot hold its control character')
  return text.replace(/[&<>\t\n\r]/g, (character) => `&#${character.charCodeAt(0)};`)
}

export function unfit(text: string, why: string): LarderError {
  return usageError(`"${text}" cannot be scheduled, since ${why}: rename it.`)
}
