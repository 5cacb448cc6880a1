/** What works from a terminal, and would fail when a scheduler starts it. */
import { Readable } from 'node:stream'
import { messageOf, throwIfAborted, variableName } from '@larder/engine'
import type { Context } from '../dispatch/command.ts'
import { inherited, SSH_ASKS_NOBODY, withEnvFile } from '../jobs/environment.ts'
import type { Job, JobsFile } from '../jobs/file.ts'
import { inFolder } from '../jobs/folder.ts'
import { Target } from '../jobs/target.ts'
import { unlockingFlags } from '../options/shared.ts'
import type { Io } from '../process/io.ts'
import { isDrivePath } from '../sources/gdrive.ts'
import { type Machine, PASSING_FOLDER } from './machine.ts'
import type { SchedulerName } from './scheduler.ts'

type Caller = Pick<Context, 'io' | 'out'>

const UNLOCKING = /^LARDER_(PASSWORD|IDENTITY|RECOVERY)/
const PROXY = /^(https?|all)_proxy$/i
/** What a shell has and a scheduler lacks. cron has no desktop either, and so no key ring. */
const OF_SHELL = /^(LARDER_|AWS_|B2_|RCLONE_|SSH_AUTH_SOCK$|GPG_TTY$|(https?|all)_proxy$)/i
const OF_DESKTOP = /^(DBUS_SESSION_BUS_ADDRESS|XDG_RUNTIME_DIR|DISPLAY|WAYLAND_DISPLAY)$/
const TRIAL_MS = 20_000

export async function pitfalls(
  { folder, jobs }: JobsFile,
  scheduler: SchedulerName,
  machine: Machine,
  caller: Caller,
): Promise<string[]> {
  const warnings: string[] = []
  const passing = machine.command.find((path) => PASSING_FOLDER.test(path))
  if (passing) {
    warnings.push(
      `The schedule starts ${passing}, which an upgrade or a clean-up may remove. Then no job runs, and none can tell you. ` +
        'Run "larder schedule install" after each upgrade, or use the system\'s Node or the single executable.',
    )
  }

  const kept = Object.entries(caller.io.env).filter(
    ([name]) => !OF_SHELL.test(name) && !(scheduler === 'cron' && OF_DESKTOP.test(name)),
  )
  const unattended = {
    ...caller.io,
    env: inherited({ ...Object.fromEntries(kept), ...SSH_ASKS_NOBODY }),
    stdin: Readable.from([]),
  }
  const tried = new Set<string>()
  for (const job of jobs.filter(({ settings }) => settings.schedule)) {
    const missing = await missingVariables(job, caller.io)
    if (missing.length > 0) {
      warnings.push(
        `A scheduled run of "${job.name}" will not have ${missing.join(', ')}. ` +
          `Put what it needs in a file that only you can read, and name that as "env-file" in [repositories.${job.repositoryName}].`,
      )
    } else if (!tried.has(job.repositoryName)) {
      tried.add(job.repositoryName)
      const failure = await inFolder(folder, () => whyUnopened(job, { ...caller, io: unattended }))
      if (failure) warnings.push(failure)
    }
  }
  return warnings
}

/** Those that the job would use from this shell, and that its `env-file` lacks. */
async function missingVariables({ settings, repository }: Job, io: Io): Promise<string[]> {
  // One that cannot be read is reported when the repository is tried.
  const inFile = await withEnvFile(repository['env-file'], { ...io, env: {} }).catch(() => undefined)
  if (!inFile) return []

  const kinds: RegExp[] = []
  if (!Object.keys(unlockingFlags).some((key) => key in repository)) kinds.push(UNLOCKING)
  if (/^s3/i.test(repository.repo!)) kinds.push(/^AWS_(ACCESS_KEY_ID|SECRET_ACCESS_KEY|PROFILE)$/, /^AWS_ENDPOINT/)
  if (/^b2/i.test(repository.repo!)) kinds.push(/^B2_/)
  const usesSsh = [repository.repo!, ...(settings.paths ?? [])].some((place) => /^sftp:/i.test(place))
  if (usesSsh && !repository['ssh-command']) kinds.push(/^LARDER_SSH_COMMAND$/)
  const usesRclone = [repository.repo!, ...(settings.paths ?? [])].some((place) => /^rclone:/i.test(place))
  if (usesRclone) kinds.push(/^RCLONE_CONFIG$/, /^RCLONE_(CONFIG_PASS|PASSWORD_COMMAND)$/, /^RCLONE_CONFIG_.+_/)
  const isDrive = settings.paths?.some(isDrivePath)
  if (isDrive) kinds.push(/^LARDER_GDRIVE_/)
  if (isDrive || usesRclone || settings.notify?.length || /^(s3|b2)/i.test(repository.repo!)) kinds.push(PROXY)

  for (const { variable } of settings.notify ?? []) {
    if (variable) kinds.push(new RegExp(`^${variableName(variable)}$`))
  }

  const lacking = kinds.filter((kind) => !Object.keys(inFile).some((name) => kind.test(name)))
  return Object.keys(io.env).filter((name) => io.env[name] && lacking.some((kind) => kind.test(name)))
}

/** Opens the repository as the scheduled run will: with no terminal, and without this shell's variables. */
async function whyUnopened(job: Job, { io, out }: Caller): Promise<string | undefined> {
  const timeUp = AbortSignal.timeout(TRIAL_MS)
  const flags = { 'retry-for': 0 } as Context['flags']
  const target = new Target(job.repository, { flags, out, io: { ...io, signal: AbortSignal.any([io.signal, timeUp]) } })
  try {
    await target.open()
    return undefined
  } catch (error) {
    throwIfAborted(io.signal)
    const unless = job.settings.before?.length ? ', unless "before" puts this right' : ''
    const cause = timeUp.aborted ? 'It did not answer in time.' : messageOf(error)
    return `A scheduled run could not open the repository "${job.repositoryName}" now${unless}. ${cause}`
  } finally {
    target.close()
  }
}
