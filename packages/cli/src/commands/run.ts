import * as Args from '@oclif/core/args'
import { LarderCommand } from '../dispatch/command.ts'
import type { Job, JobsFile } from '../jobs/file.ts'
import { inFolder } from '../jobs/folder.ts'
import { flag } from '../options/declare.ts'
import type { CommonFlags } from '../options/shared.ts'
import { dryRunFlag, jobsFileFlags, locationFlags, unlockingFlags } from '../options/shared.ts'
import { EXIT, type Status, usageError, worst } from '../output/status.ts'

export default class Run extends LarderCommand<typeof Run> {
  static override summary = 'Run saved jobs: backup, forget, prune and check.'
  static override usage = 'run [JOB...] [FLAGS]'
  static override description =
    "A TOML file names the repositories and the jobs. One job's failure does not stop the others, retention follows " +
    'only a complete backup, and the exit status is the worst of all.'
  static override examples = ['larder run', 'larder run home --dry-run', 'larder run --config /etc/larder/config.toml']
  static override args = { job: Args.string({ description: "A job's name. By default, all", multiple: true }) }
  static override flags = {
    ...jobsFileFlags,
    'dry-run': dryRunFlag(
      'Show what would be done. Run no hook, and change nothing.',
      'It shows what would be saved, forgotten and pruned. No check runs.',
    ),
    'allow-empty': flag.toggle({ summary: 'Accept, for this run, that a folder is empty or a disk is gone.' }),
    'test-notice': flag.toggle({ summary: 'Run nothing, and send a test to each address of "notify".' }),
  }

  async run(): Promise<Status> {
    const { flags, out } = this
    this.refuseRepositoryFlags()
    // Help and completion load every command, and need no TOML parser.
    const { inherited } = await import('../jobs/environment.ts')
    const { runJobs } = await import('../jobs/runner.ts')

    const { folder, jobs: chosen } = await this.chooseJobs()
    if (flags['test-notice']) return this.sendTestNotices(chosen)

    const io = { ...this.io, env: inherited(this.io.env) }
    // The file's commands start in its folder, as its paths do.
    const context = { flags, io, out, dryRun: flags['dry-run'] ?? false }
    const reports = await inFolder(folder, () => runJobs(chosen, context))

    const status = worst(reports.map((report) => report.status))
    out.json({ status, jobs: reports })
    for (const report of reports) {
      if (report.status === EXIT.done) {
        out.status(`Job "${report.job}" is done.`)
      } else if (report.status === EXIT.unfinished) {
        out.notice(`Job "${report.job}" is unfinished, and its next run resumes it.`)
      } else {
        const steps = report.errors.map(({ step }) => step).join(' and ')
        out.error(`Job "${report.job}" ended with status ${report.status}, in ${steps}.`)
      }
    }
    return status
  }

  private async chooseJobs(): Promise<JobsFile> {
    const { flags, io } = this
    const { findJobsFile, loadJobsFile } = await import('../jobs/file.ts')
    const { suggest } = await import('../jobs/suggest.ts')
    const file = findJobsFile(flags.config, io.env)
    const asked = this.args.job ?? []

    try {
      const { folder, jobs } = await loadJobsFile(file, io)
      const names = jobs.map(({ name }) => name)
      const chosen = [...new Set(asked.length > 0 ? asked : names)].map((name) => {
        if (!names.includes(name)) throw usageError(`There is no job "${name}". ${suggest(name, names)}`)
        return jobs[names.indexOf(name)]!
      })
      return { folder, jobs: chosen }
    } catch (error) {
      // Task Scheduler gives a run a terminal too, but a schedule always says --quiet.
      const isWatched = io.stdin.isTTY && !flags.quiet
      if (isWatched || flags['dry-run'] || flags['test-notice']) throw error

      const { notifyOfMistake } = await import('../notify/salvage.ts')
      await notifyOfMistake(error, file, asked, this)
      throw error
    }
  }

  private async sendTestNotices(jobs: Job[]): Promise<Status> {
    const { flags, out } = this
    const { sendTest } = await import('../notify/notify.ts')
    if (flags['dry-run']) throw usageError('--test-notice does not go with --dry-run: leave one of them out.')
    const senders = jobs.filter(({ settings }) => settings.notify?.length)
    if (senders.length === 0) throw usageError('There is nowhere to send a notice: give the job a "notify" key.')

    let status: Status = EXIT.done
    for (const job of senders) {
      const failures = await sendTest(job, this)
      for (const failure of failures) out.error(failure)
      if (failures.length > 0) status = EXIT.failed
      else out.status(`The test notices of job "${job.name}" were sent.`)
    }
    out.json({ status, jobs: [] })
    return status
  }

  private refuseRepositoryFlags(): void {
    for (const name of Object.keys({ ...locationFlags, ...unlockingFlags })) {
      if (!this.flags[name as keyof CommonFlags]) continue
      throw usageError(`--${name} does not go with run: the jobs file names the repositories and what unlocks them.`)
    }
  }
}
