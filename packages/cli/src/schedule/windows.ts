/** A task of Windows' Task Scheduler for each of ours. The file that it was made from stays, as the record of it. */
import { join } from 'node:path'
import { scheduleClock, WEEKDAYS } from '@larder/engine'
import { ask, type Machine, programsNamed, tell } from './machine.ts'
import { readText, removeFile, type Scheduler, tasksIn, unfit, writeWhole, xmlText } from './scheduler.ts'
import type { Task } from './tasks.ts'

export function windows(machine: Machine): Scheduler {
  const { env, home } = machine
  const folder = join(env.APPDATA || join(home, 'AppData/Roaming'), 'larder/tasks')
  const pathOf = (name: string): string => join(folder, `${name}.xml`)
  const query = (name: string) => ask(machine, ['schtasks', '/Query', '/TN', name, '/XML'])

  return {
    name: 'windows',
    render: (task) => [{ path: pathOf(task.name), text: taskXml(task, env) }],
    obstacle: () => (programsNamed('schtasks', env).length > 0 ? undefined : 'there is no schtasks on the PATH'),
    list: (prefix) => tasksIn(folder, prefix, ['.xml']),
    read: (name) => [readText(pathOf(name))],

    isActive(name) {
      const { status, stdout } = query(name)
      // The answer may be in UTF-16.
      return status === 0 && !stdout.toString('latin1').replaceAll('\0', '').includes('<Enabled>false')
    },

    add(task) {
      const path = pathOf(task.name)
      writeWhole(path, Buffer.from(`\ufeff${taskXml(task, env)}`, 'utf16le'))
      try {
        tell(machine, ['schtasks', '/Create', '/TN', task.name, '/XML', path, '/F'])
      } catch (error) {
        // An older task of this name may still be there, and must not pass for this one.
        writeWhole(path, '')
        throw error
      }
    },

    remove(name) {
      if (query(name).status === 0) tell(machine, ['schtasks', '/Delete', '/TN', name, '/F'])
      removeFile(pathOf(name))
    },

    notes: () => [
      'It runs in a window, while you are signed in, and on battery too. A missed run is made up.',
      'Task Scheduler keeps its status, and none of its messages.',
    ],
    warnings: () => [],
  }
}

/** By default a task neither starts nor goes on without mains power, and is ended after three days. */
function taskXml(task: Task, env: Machine['env']): string {
  const [program, ...args] = task.words
  for (const word of task.words) refuseVariables(word, env)

  return `<?xml version="1.0" encoding="UTF-16"?>
<Task version="1.2" xmlns="http://schemas.microsoft.com/windows/2004/02/mit/task">
  <RegistrationInfo>
    <Description>Larder backup: ${xmlText(task.jobs.join(', '))}</Description>
  </RegistrationInfo>
  <Triggers>
    <CalendarTrigger>
      ${triggerLines(task).join('\n      ')}
    </CalendarTrigger>
  </Triggers>
  <Principals>
    <Principal id="Author">
      <LogonType>InteractiveToken</LogonType>
    </Principal>
  </Principals>
  <Settings>
    <MultipleInstancesPolicy>IgnoreNew</MultipleInstancesPolicy>
    <DisallowStartIfOnBatteries>false</DisallowStartIfOnBatteries>
    <StopIfGoingOnBatteries>false</StopIfGoingOnBatteries>
    <StartWhenAvailable>true</StartWhenAvailable>
    <ExecutionTimeLimit>PT0S</ExecutionTimeLimit>
  </Settings>
  <Actions Context="Author">
    <Exec>
      <Command>${xmlText(quoted(program!))}</Command>
      <Arguments>${xmlText(args.map(quoted).join(' '))}</Arguments>
    </Exec>
  </Actions>
</Task>
`
}

function triggerLines({ schedule }: Task): string[] {
  // Any day in the past will do. With no zone, the time is local.
  const start = `<StartBoundary>2020-01-01T${scheduleClock(schedule)}:00</StartBoundary>`
  if (schedule.weekday !== undefined) {
    const days = `<DaysOfWeek><${WEEKDAYS[schedule.weekday]}/></DaysOfWeek>`
    return [start, `<ScheduleByWeek>${days}<WeeksInterval>1</WeeksInterval></ScheduleByWeek>`]
  }

  const daily = [start, '<ScheduleByDay><DaysInterval>1</DaysInterval></ScheduleByDay>']
  if (schedule.hour !== undefined) return daily
  return ['<Repetition><Interval>PT1H</Interval><Duration>P1D</Duration></Repetition>', ...daily]
}

/** Task Scheduler replaces `%NAME%` if there is such a variable, and has no way to escape it. */
function refuseVariables(word: string, env: Machine['env']): void {
  const names = new Set(Object.keys(env).map((name) => name.toUpperCase()))
  const between = word.split('%').slice(1, -1)
  const name = between.find((part) => names.has(part.toUpperCase()))
  if (name) throw unfit(word, `Task Scheduler would take %${name}% for a variable`)
}

/** As the C runtime reads it: backslashes are doubled only before a quote. */
function quoted(word: string): string {
  if (/^[^\s"]+$/.test(word)) return word
  return `"${word.replace(/(\\*)"/g, '$1$1\\"').replace(/(\\+)$/, '$1$1')}"`
}
