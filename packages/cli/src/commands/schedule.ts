import * as Args from '@oclif/core/args'
import { LarderCommand } from '../dispatch/command.ts'
import { flag } from '../options/declare.ts'
import { jobsFileFlags } from '../options/shared.ts'
import { EXIT, type Status, usageError } from '../output/status.ts'
import { table } from '../output/table.ts'
import type { Standing, State } from '../schedule/install.ts'
import { SCHEDULERS, type SchedulerName } from '../schedule/scheduler.ts'

const STATES: Record<State, string> = {
  installed: 'installed',
  missing: 'not installed',
  outdated: 'installed, but out of date',
  inactive: 'installed, but the scheduler will not run it',
  unscheduled: 'runs only by hand',
}

export default class Schedule extends LarderCommand<typeof Schedule> {
  static override summary = "Have the system's scheduler run saved jobs."
  static override usage = 'schedule install|remove|show [FLAGS]'
  static override description =
    'Give a job a key such as schedule = "daily 02:30". install makes systemd, cron, launchd or Task Scheduler match ' +
    'the jobs file, so run it again after a change. show says whether they match.'
  static override examples = ['larder schedule install', 'larder schedule show', 'larder schedule show --for cron']
  static override args = {
    action: Args.string({ description: 'What to do', options: ['install', 'remove', 'show'], required: true }),
  }
  static override flags = {
    ...jobsFileFlags,
    for: flag.value({
      parse: parseScheduler,
      helpValue: 'SCHEDULER',
      summary: 'Use systemd, cron, launchd or windows. With show, print what install would write for it.',
    }),
  }

  async run(): Promise<Status> {
    const { flags, io, out } = this
    const { findJobsFile } = await import('../jobs/file.ts')
    const { installSchedules, removeSchedules, standingOf } = await import('../schedule/install.ts')
    const file = findJobsFile(flags.config, io.env)
    const choice = { scheduler: flags.for }

    if (this.args.action === 'install') {
      out.json(await installSchedules(file, this, choice))
    } else if (this.args.action === 'remove') {
      const removed = removeSchedules(file, this, choice)
      out.json({ removed })
      if (removed.length === 0) out.status(`Nothing was scheduled from ${file}.`)
    } else {
      const standing = await standingOf(file, this, choice)
      out.json(standing)
      if (flags.json) return EXIT.done
      if (flags.for) await this.printFiles(standing)
      else this.printStates(standing)
    }
    return EXIT.done
  }

  /** The names go to stderr, so that stdout can be saved as it is. */
  private async printFiles({ files }: Standing): Promise<void> {
    const { out } = this
    if (files.length === 0) throw usageError('No job has a schedule: add a line such as schedule = "daily 02:30".')

    async function* texts(): AsyncGenerator<Uint8Array> {
      for (const { path, text } of files) {
        out.notice(`# ${path}`)
        // Not as lines, which would be made printable: a backslash must stay what it is.
        yield Buffer.from(text)
      }
    }
    await out.bytes(texts())
  }

  private printStates({ scheduler, jobs, leftOver }: Standing): void {
    const { out } = this
    const lines = table(jobs, [
      { title: 'Job', cell: ({ job }) => job },
      { title: 'Schedule', cell: ({ schedule }) => schedule ?? 'none' },
      { title: `In ${scheduler}`, cell: ({ state }) => STATES[state] },
    ])
    for (const line of lines) out.line(line)
    for (const name of leftOver) out.line(`${name} is installed, and no job has that schedule now.`)

    const isInLine = jobs.every(({ state }) => state === 'installed' || state === 'unscheduled')
    if (!isInLine || leftOver.length > 0) out.line('To put this right, run: larder schedule install')
  }
}

function parseScheduler(input: string): SchedulerName {
  const name = SCHEDULERS.find((known) => known === input)
  if (!name) throw usageError(`needs systemd, cron, launchd or windows, not "${input}".`)
  return name
}
