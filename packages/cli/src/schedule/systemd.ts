/** A timer and a service for each task. systemd never starts a service that is still running. */
import { isAbsolute, join } from 'node:path'
import { scheduleClock, WEEKDAYS } from '@larder/engine'
import { ask, type Machine, tell } from './machine.ts'
import { readText, removeFile, type Scheduler, tasksIn, writeWhole } from './scheduler.ts'
import type { Task } from './tasks.ts'

const HEADING = '# Written by "larder schedule install", which will replace it. Put changes in a drop-in.'

export function systemd(machine: Machine): Scheduler {
  const { env, home, uid, isSystem } = machine
  const config = env.XDG_CONFIG_HOME && isAbsolute(env.XDG_CONFIG_HOME) ? env.XDG_CONFIG_HOME : join(home, '.config')
  const folder = isSystem ? '/etc/systemd/system' : join(config, 'systemd/user')
  const scope = isSystem ? [] : ['--user']
  const systemctl = (...words: string[]): string[] => ['systemctl', ...scope, ...words]
  const pathsOf = (name: string): string[] => [join(folder, `${name}.service`), join(folder, `${name}.timer`)]

  return {
    name: 'systemd',

    render(task) {
      const [service, timer] = pathsOf(task.name)
      return [
        { path: service!, text: serviceUnit(task, isSystem) },
        { path: timer!, text: timerUnit(task) },
      ]
    },

    obstacle() {
      const { status, complaint } = ask(machine, systemctl('show-environment'))
      return status === 0 ? undefined : `systemd does not answer (${complaint || `status ${status}`})`
    },

    list: (prefix) => tasksIn(folder, prefix, ['.service', '.timer']),
    read: (name) => pathsOf(name).map(readText),

    isActive: (name) =>
      ['is-enabled', 'is-active'].every((question) => ask(machine, systemctl(question, `${name}.timer`)).status === 0),

    add(task) {
      for (const { path, text } of this.render(task)) writeWhole(path, text)
      tell(machine, systemctl('daemon-reload'))
      tell(machine, systemctl('enable', '--now', `${task.name}.timer`))
    },

    // A backup that is running goes on to its end.
    remove(name) {
      // Without its files a timer can start nothing, so it goes even where systemd does not answer.
      ask(machine, systemctl('disable', '--now', `${name}.timer`))
      for (const path of [...pathsOf(name), join(folder, 'timers.target.wants', `${name}.timer`)]) removeFile(path)
      ask(machine, systemctl('daemon-reload'))
    },

    notes: ({ name }) => [
      `A missed run is made up. For its messages: ${['journalctl', ...scope, '-u', name].join(' ')}`,
    ],

    warnings() {
      if (isSystem) return []
      const { stdout } = ask(machine, ['loginctl', 'show-user', String(uid), '--property=Linger'])
      if (stdout.includes('Linger=yes')) return []
      return ['systemd runs your jobs only while you are logged in. To change that, run: loginctl enable-linger']
    },
  }
}

function serviceUnit({ jobs, words, variables, stopSeconds }: Task, isSystem: boolean): string {
  // A user's manager has no such target. There, Larder's own retries wait for the network.
  const network = isSystem ? ['Wants=network-online.target', 'After=network-online.target'] : []
  const lines = [
    HEADING,
    '[Unit]',
    `Description=Larder backup: ${jobs.join(', ')}`,
    ...network,
    '',
    '[Service]',
    'Type=oneshot',
    ...Object.entries(variables).map(([name, value]) => `Environment=${quoted(`${name}=${value}`)}`),
    `ExecStart=${commandLine(words)}`,
    'Nice=10',
    '# Larder ends its own commands, and what an "after" hook starts must outlive the run.',
    'KillMode=process',
    `TimeoutStopSec=${stopSeconds}`,
  ]
  return `${lines.join('\n')}\n`
}

function timerUnit({ jobs, schedule }: Task): string {
  const { hour, weekday } = schedule
  const day = weekday === undefined ? '' : `${WEEKDAYS[weekday]!.slice(0, 3)} `
  const time = hour === undefined ? scheduleClock(schedule).replace('00:', '*:') : scheduleClock(schedule)
  const lines = [
    HEADING,
    '[Unit]',
    `Description=Schedule of Larder backup: ${jobs.join(', ')}`,
    '',
    '[Timer]',
    `OnCalendar=${day}*-*-* ${time}:00`,
    'Persistent=true',
    '',
    '[Install]',
    'WantedBy=timers.target',
  ]
  return `${lines.join('\n')}\n`
}

function commandLine(words: string[]): string {
  // systemd refuses these in a program's path, and takes them in an argument.
  const starter = /["'\\$\p{Cc}]/u.test(words[0]!) ? ['/bin/sh', '-c', 'exec "$@"', 'sh'] : []
  return [...starter, ...words].map((word) => quoted(word.split('$').join('$$'))).join(' ')
}

function quoted(word: string): string {
  if (/^[\w/.=:-]+$/.test(word)) return word
  const escaped = word
    .replace(/["\\]/g, '\\$&')
    .replaceAll('%', '%%')
    .replace(/\p{Cc}/gu, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`)
  return `"${escaped}"`
}
