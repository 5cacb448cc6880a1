/** A property list for each task. launchd never starts a job that is still running. */
import { mkdirSync } from 'node:fs'
import { join } from 'node:path'
import { ask, type Machine, programsNamed, tell } from './machine.ts'
import { readText, removeFile, type Scheduler, tasksIn, writeWhole, xmlText } from './scheduler.ts'
import type { Task } from './tasks.ts'

type Value = string | number | boolean | Value[] | { [key: string]: Value | undefined }

export function launchd(machine: Machine): Scheduler {
  const { env, home, uid, isSystem, command } = machine
  const folder = isSystem ? '/Library/LaunchDaemons' : join(home, 'Library/LaunchAgents')
  const logs = isSystem ? '/Library/Logs' : join(home, 'Library/Logs')
  const domain = isSystem ? 'system' : `gui/${uid}`
  const pathOf = (name: string): string => join(folder, `${name}.plist`)
  const logOf = (name: string): string => join(logs, `${name}.log`)

  return {
    name: 'launchd',
    render: (task) => [{ path: pathOf(task.name), text: propertyList(task, logOf(task.name)) }],
    obstacle: () => (programsNamed('launchctl', env).length > 0 ? undefined : 'there is no launchctl on the PATH'),
    list: (prefix) => tasksIn(folder, prefix, ['.plist']),
    read: (name) => [readText(pathOf(name))],
    isActive: (name) => ask(machine, ['launchctl', 'print', `${domain}/${name}`]).status === 0,

    add(task) {
      const { name } = task
      writeWhole(pathOf(name), propertyList(task, logOf(name)))
      // launchd starts no job whose log it cannot open.
      mkdirSync(logs, { recursive: true })
      // This fails if the job is not loaded, which is as good.
      ask(machine, ['launchctl', 'bootout', `${domain}/${name}`])
      tell(machine, ['launchctl', 'enable', `${domain}/${name}`])
      tell(machine, ['launchctl', 'bootstrap', domain, pathOf(name)])
    },

    remove(name) {
      if (this.isActive(name)) tell(machine, ['launchctl', 'bootout', `${domain}/${name}`])
      removeFile(pathOf(name))
    },

    notes: ({ name }) => [
      `A run that was due during sleep is made up, but not one while ${isSystem ? 'the Mac was off' : 'you were logged out'}.`,
      `Its messages go to ${logOf(name)}. To save private folders, give Full Disk Access to ${command[0]}.`,
    ],
    warnings: () => [],
  }
}

function propertyList({ name, schedule, words, variables, stopSeconds }: Task, log: string): string {
  const job = {
    Label: name,
    ProgramArguments: words,
    EnvironmentVariables: variables,
    StartCalendarInterval: { Minute: schedule.minute, Hour: schedule.hour, Weekday: schedule.weekday },
    StandardOutPath: log,
    StandardErrorPath: log,
    Nice: 10,
    // What an "after" hook starts must outlive the run.
    AbandonProcessGroup: true,
    ExitTimeOut: stopSeconds,
  }
  const lines = [
    '<?xml version="1.0" encoding="UTF-8"?>',
    '<!DOCTYPE plist PUBLIC "-//Apple//DTD PLIST 1.0//EN" "http://www.apple.com/DTDs/PropertyList-1.0.dtd">',
    '<plist version="1.0">',
    ...linesOf(job),
    '</plist>',
  ]
  return `${lines.join('\n')}\n`
}

function linesOf(value: Value): string[] {
  if (typeof value === 'string') return [`<string>${xmlText(value)}</string>`]
  if (typeof value === 'number') return [`<integer>${value}</integer>`]
  if (typeof value === 'boolean') return [`<${value}/>`]

  const within = (tag: string, lines: string[]): string[] => [
    `<${tag}>`,
    ...lines.map((line) => `  ${line}`),
    `</${tag}>`,
  ]
  if (Array.isArray(value)) return within('array', value.flatMap(linesOf))
  const pairs = Object.entries(value).flatMap(([key, inner]) =>
    inner === undefined ? [] : [`<key>${key}</key>`, ...linesOf(inner)],
  )
  return within('dict', pairs)
}
