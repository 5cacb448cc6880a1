/** A line in the user's crontab for each task, which ends with the task's name. */
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { usageError } from '../output/status.ts'
import { ask, type Machine, programsNamed, refusal, tell } from './machine.ts'
import { removeFile, type Scheduler, unfit } from './scheduler.ts'
import { isTaskName, type Task } from './tasks.ts'

/** Some crons refuse a longer command, and others cut it short. */
const LONGEST_LINE = 990
const NO_DAEMON = 'no cron daemon is running'

export function cron(machine: Machine): Scheduler {
  const { env, home } = machine
  const has = (program: string): boolean => programsNamed(program, env).length > 0
  const lockOf = (name: string): string => join(home, `.${name}.lock`)

  function lineOf(task: Task): string {
    const { minute, hour = '*', weekday = '*' } = task.schedule
    // The system lets go of either lock when its process ends, however that happens.
    const locker = has('lockf') && !has('flock') ? ['lockf', '-ks', '-t', '0'] : ['flock', '-n']
    const variables = Object.entries(task.variables).map(([name, value]) => `${name}=${quoted(value)}`)
    const words = [...locker, lockOf(task.name), ...task.words].map(quoted)
    return `${minute} ${hour} * * ${weekday} ${[...variables, ...words].join(' ')} # ${task.name}`
  }

  return {
    name: 'cron',
    render: (task) => [{ path: 'crontab', text: `${lineOf(task)}\n` }],

    obstacle() {
      if (!has('crontab')) return 'there is no crontab on the PATH'
      return lacksDaemon(machine) ? NO_DAEMON : undefined
    },

    list(prefix) {
      if (!has('crontab')) return []
      return [...new Set(readCrontab(machine).map(nameIn))].filter((name) => isTaskName(name, prefix))
    },

    read(name) {
      const lines = readCrontab(machine).filter((line) => nameIn(line) === name)
      return [Buffer.from(`${lines.join('\n')}\n`, 'latin1').toString()]
    },

    isActive: () => !lacksDaemon(machine),

    add(task) {
      if (!has('flock') && !has('lockf'))
        throw usageError('cron needs flock or lockf to keep runs from overlapping: install one of them.')
      const line = Buffer.from(lineOf(task)).toString('latin1')
      if (line.length > LONGEST_LINE)
        throw usageError(
          `The line for cron would be over ${LONGEST_LINE} bytes long. It holds your PATH: run this again with a shorter one.`,
        )
      replaceLine(machine, task.name, [line])
    },

    remove(name) {
      replaceLine(machine, name, [])
      removeFile(lockOf(name))
    },

    notes: () => ['cron makes up no run that was due while the computer was off or asleep. It mails any messages.'],
    warnings: () => (lacksDaemon(machine) ? [`No job will run while ${NO_DAEMON}: start one.`] : []),
  }
}

/** In Latin-1, so that the other lines keep their bytes, whatever those are. */
function readCrontab(machine: Machine): string[] {
  const words = ['crontab', '-l']
  const reply = ask(machine, words)
  if (reply.status === 0) {
    const text = reply.stdout.toString('latin1')
    return text === '' ? [] : text.replace(/\n$/, '').split('\n')
  }

  // If one that cannot be read passed for none, writing ours would wipe it.
  if (reply.status === 1 && /no crontab|can't open .*No such file/i.test(reply.complaint)) return []
  throw refusal(words, reply)
}

function replaceLine(machine: Machine, name: string, replacement: string[]): void {
  const lines = [...readCrontab(machine).filter((line) => nameIn(line) !== name), ...replacement]
  tell(machine, ['crontab', '-'], Buffer.from(lines.map((line) => `${line}\n`).join(''), 'latin1'))
}

function nameIn(line: string): string {
  return / # (larder-[\w-]+)\s*$/.exec(line)?.[1] ?? ''
}

/** True only if the processes of others can be seen, and none is a cron. */
function lacksDaemon({ proc }: Machine): boolean {
  const programOf = (id: string): string | undefined => {
    try {
      return readFileSync(join(proc, id, 'comm'), 'utf8').trim()
    } catch {
      return undefined
    }
  }
  if (programOf('1') === undefined) return false
  return !readdirSync(proc).some((id) => /^\d+$/.test(id) && /^[dfm]?cron(d|ie)?$/.test(programOf(id) ?? ''))
}

/**
 * One word for `sh`. Before `sh` sees the line, most crons end it at a `%` and make `%` of `\%`, and some make `\` of
 * `\\`. So a `%` is escaped outside the quotes, where `sh` would undo that too, and a quote follows each backslash.
 */
function quoted(word: string): string {
  if (/^[\w/.:-]+$/.test(word)) return word
  if (word.endsWith('\n')) throw unfit(word, 'cron cannot take a name that ends with a line end')
  if (/\p{Cc}/u.test(word)) return `"$(printf '${[...Buffer.from(word)].map(printfByte).join('')}')"`

  const escapes: Record<string, string> = { "'": `'"'"'`, '%': `'\\%'`, '\\': `\\''` }
  return `'${word.replace(/['%\\]/g, (character) => escapes[character]!)}'`
}

function printfByte(byte: number): string {
  const character = String.fromCharCode(byte)
  return /[\w/.:]/.test(character) ? character : `\\${byte.toString(8).padStart(3, '0')}`
}
