/** The order of the steps of `setup`. All is asked before anything is made, and each step can be done twice. */
import { hostname } from 'node:os'
import { Readable } from 'node:stream'
import {
  addKey,
  LarderError,
  listKeys,
  listSnapshots,
  type OpenRepository,
  type SnapshotInfo,
  shellWord,
  shortId,
  shownLocation,
} from '@larder/engine'
import { jobsFileIfAny } from '../jobs/location.ts'
import { formatTime, plural } from '../output/format.ts'
import { EXIT, type Status, usageError } from '../output/status.ts'
import { deliverPhrase } from '../password/phrase.ts'
import { installSchedules } from '../schedule/install.ts'
import { chooseJob, isBackupOnly, type JobChoice, jobsOf } from './job.ts'
import { JobsText } from './jobs-text.ts'
import { choosePlace, type Place } from './place.ts'
import { Questions } from './questions.ts'
import { rehearseSaving, save } from './saving.ts'
import type { Session, SetupContext } from './session.ts'
import { onSameDisk } from './sources.ts'
import { type RestoreTest, testRestore } from './test-restore.ts'
import { choosePassword, createRepository, unlockRepository } from './unlocking.ts'
import { unattended } from './variables.ts'

/** What `--json` prints. It grows as the steps are done. */
interface Report {
  config: string
  repository: string
  id: string
  created: boolean
  phrase?: string
  job: string | null
  snapshot: string | null
  restoreTest: RestoreTest | null
  /** `null` unless a scheduler has it. */
  schedule: string | null
}

const AGAIN = 'Put that right, and run "larder setup" again.'

export async function setUp(context: SetupContext): Promise<Status> {
  const { flags, out } = context
  const session = { ...context, ask: new Questions(context, !flags.yes), jobsFile: await JobsText.find(context) }

  const place = await choosePlace(session)
  const existing = place.hasRepository ? await unlockRepository(session, place) : undefined
  const snapshots = existing ? (await listSnapshots(existing.repository)).snapshots : []
  const onlyRestores = existing && (await wantsOnlyToRestore(session, place, snapshots))
  const job = onlyRestores ? undefined : await chooseJob(session, place, { ...existing, snapshots })
  if (job) await rehearseSaving(session, place, job)
  const password = existing ? '' : await choosePassword(session, place)
  if (job) await confirm(session, place, job)

  const unlocked = existing ?? (await createRepository(session, place, password))
  const { repository } = unlocked
  const report: Report = {
    config: session.jobsFile.path,
    repository: place.name,
    id: repository.id,
    created: !existing,
    job: job?.name ?? null,
    snapshot: null,
    restoreTest: null,
    schedule: null,
  }
  try {
    await save(session, place, unlocked, job)
    if (!job) return sayHowToRestore(session, place)
    report.phrase = await offerPhrase(session, repository, snapshots.length === 0)
    return await startBackups(session, place, repository, job, report)
  } finally {
    // After a failure too, since nothing else shows the phrase.
    out.json(report)
  }
}

/** On a new machine, the files have yet to come back. So a backup starts only if it is asked for. */
async function wantsOnlyToRestore(session: Session, place: Place, snapshots: SnapshotInfo[]): Promise<boolean> {
  const { flags, ask, out } = session
  const [newest] = snapshots.toSorted((a, b) => +b.created - +a.created)
  if (newest) {
    const last = `the last from ${newest.source.account} at ${formatTime(newest.created)}`
    out.status(`The repository has ${plural(snapshots.length, 'snapshot')}, ${last}.`)
  }
  if (flags['restore-only']) return true

  const asksForJob = flags.path || flags.schedule || flags.job || flags.notify || flags.exclude
  if (!newest || asksForJob || jobsOf(session, place).length > 0) return false
  ask.explain('If you have come to restore, do that first, and run "larder setup" again afterwards.')
  return !(await ask.yesOrNo('Start backing up this machine now?', false))
}

async function confirm({ ask, out }: Session, { location, hasRepository }: Place, job: JobChoice): Promise<void> {
  ask.explain()
  const [what, ...how] = job.summary
  const where = `To:         ${shownLocation(location)}${hasRepository ? '' : ' (a new repository)'}`
  for (const line of [what!, where, ...how]) {
    if (ask.isAsking) out.notice(line)
    else out.status(line)
  }

  const neighbour = onSameDisk(location, job.paths)
  if (neighbour) out.warn(`The repository is on the same disk as ${neighbour}, so one failure would take both.`)
  if (!(await ask.yesOrNo('Go ahead?', true))) throw usageError('Nothing was set up.')
}

async function offerPhrase(session: Session, repository: OpenRepository, isUnused: boolean) {
  const { ask, io } = session
  const keys = await listKeys(repository)
  const needsNone = keys.some(({ type, state }) => type === 'open' || (type === 'recovery' && state === 'genuine'))
  if (needsNone || (await isBackupOnly(repository))) return undefined
  if (!isUnused && !(await ask.yesOrNo('The repository has no recovery phrase. Make one?', ask.isAsking))) {
    return undefined
  }

  const key = await addKey(repository, { recovery: true, signal: io.signal })
  ask.explain()
  await deliverPhrase(session, repository, key)
  if (!session.flags.json) await ask.text('Press Enter once it is on paper')
  return key.phrase
}

async function startBackups(
  session: Session,
  place: Place,
  repository: OpenRepository,
  job: JobChoice,
  report: Report,
): Promise<Status> {
  const { io, out, jobsFile } = session
  session.ask.explain()
  const status = await runAsScheduled(session, job)
  if (status !== EXIT.done && status !== EXIT.incomplete) {
    out.error(`The job failed when run with only what ${jobsFile.path} gives it, so setup scheduled nothing. ${AGAIN}`)
    return status
  }

  const { snapshots } = await listSnapshots(repository, { filter: { job: job.name }, signal: io.signal })
  const ranked = snapshots.toSorted((a, b) => +b.created - +a.created)
  // Another machine may have a job of this name, and a clock that is ahead.
  const snapshot = ranked.find(({ source }) => source.account === hostname()) ?? ranked[0]
  if (!snapshot) throw new LarderError('NOT_FOUND', `The job left no snapshot, so setup scheduled nothing. ${AGAIN}`)
  report.snapshot = snapshot.id
  report.restoreTest = await proveRestore(session, repository, snapshot)

  if (job.notify) await tryNotice(session, job)

  if (job.schedule) {
    await installSchedules(jobsFile.path, { io, out }).catch((error) => {
      out.notice('The first backup is made, but no other will follow: the schedule could not be installed.')
      throw error
    })
    report.schedule = job.schedule
  }

  const when = job.schedule
    ? `is scheduled: ${job.schedule}`
    : `has no schedule: "larder run${configFlag(session)}" runs it`
  out.status(`The job "${job.name}" ${when}. "larder status${flagsFor(session, place)}" says whether all is well.`)
  if (status === EXIT.incomplete) out.warn('Some files could not be read, and are not saved. They are named above.')
  return status
}

/** With no terminal and none of this shell's variables, so that what works now will also work tonight. */
function runAsScheduled({ io, jobsFile, runCommand }: Session, { name }: JobChoice, flags = {}): Promise<Status> {
  const alone = { ...io, env: unattended(io.env), stdin: Readable.from([]) }
  return runCommand('run', { args: { job: [name] }, flags: { ...flags, config: jobsFile.path } }, alone)
}

/** A mistyped address would otherwise stay unnoticed until a backup fails. */
async function tryNotice(session: Session, job: JobChoice): Promise<void> {
  const { ask, out } = session
  const command = `"larder run --test-notice${configFlag(session)}"`
  // A script that sets up many machines should not flood the receiver.
  if (!ask.isAsking) return out.status(`${command} tries the address for notices.`)

  const status = await runAsScheduled(session, job, { 'test-notice': true })
  if (status !== EXIT.done) out.warn(`Nobody will hear of a failure. Correct the address, and try it with ${command}.`)
}

async function proveRestore({ io, out }: Session, repository: OpenRepository, snapshot: SnapshotInfo) {
  if (await isBackupOnly(repository)) {
    out.warn('This key cannot read files, so no restore was tested. Test one with a full key.')
    return null
  }

  const test = await testRestore(repository, snapshot, io)
  const { filesRestored, filesCompared } = test
  const restored = `Test restore: ${plural(filesRestored, 'file')} of snapshot ${shortId(snapshot.id)} came back`
  if (filesCompared === filesRestored) out.status(`${restored}, identical to the source.`)
  else if (filesCompared > 0) out.status(`${restored}. ${filesCompared} had not changed since, and are identical.`)
  else if (snapshot.source.type === 'local') out.warn(`${restored}, but all have changed since, so none was compared.`)
  else out.status(`${restored}, with the checksums that were taken from the source.`)
  return test
}

function sayHowToRestore(session: Session, place: Place): Status {
  const flags = flagsFor(session, place)
  for (const line of [
    'Connected. No backup was made or scheduled. To get files back:',
    `  larder snapshots${flags}`,
    `  larder cat latest /path/that/a/file/had${flags}`,
    `  larder restore latest --target ~/restored${flags}`,
  ]) {
    session.out.status(line)
  }
  return EXIT.done
}

/** What a later command needs to find the repository. */
function flagsFor(session: Session, { name }: Place): string {
  const isAlone = session.jobsFile.repositories.size === 1 && !session.io.env.LARDER_REPO
  return (isAlone ? '' : ` -r ${shellWord(name)}`) + configFlag(session)
}

function configFlag({ io, jobsFile: { path } }: Session): string {
  return jobsFileIfAny(undefined, io.env) === path ? '' : ` --config ${shellWord(path)}`
}
