import {
  asFault,
  hasCode,
  LarderError,
  type Log,
  listCheckpoints,
  printable,
  type Repository,
  readLiveCheckpoints,
  type Snapshot,
  shortId,
  throwIfAborted,
} from '@larder/core'
import { type GdriveAccount, type GdriveSourceOptions, gdriveAccount, gdriveSource } from '@larder/sources'
import { begin, type OpenRepository } from '../../session/open.ts'
import { backup } from './backup.ts'
import type { GdriveEverythingOptions, GdriveEverythingResult, GdrivePartResult } from './drive-everything-options.ts'
import { inTurn, type PlannedPart, planParts } from './drive-parts.ts'
import { type BackupResult, checkBackupOptions } from './options.ts'
import { UnfinishedError } from './unfinished.ts'

/**
 * Stores a snapshot each of My Drive, every shared drive, and what is shared with the user. One that fails does not stop
 * the others, so look at `isComplete`. It rejects only if it cannot begin, or is interrupted.
 */
export async function backupGdriveEverything(
  repository: OpenRepository,
  options: GdriveEverythingOptions,
): Promise<GdriveEverythingResult> {
  checkBackupOptions(options)
  checkNoPlace(options.gdrive)
  const { session, repo } = begin(repository, options)
  const started = session.clock.now()
  const drive = await gdriveAccount(options.gdrive, { log: repo.log, signal: repo.signal })
  const account = options.account ?? drive.address
  const { present, gone } = planParts(drive.parts, await snapshotsAndCheckpoints(repo), { account, job: options.job })
  const skipped = chooseSkipped([...present, ...gone], options.skipDrives ?? [], repo.log)

  const timeLeft = (): number | undefined =>
    options.maxDuration && options.maxDuration - (+session.clock.now() - +started)
  const run = new PartsRun({ repository, options, drive, timeLeft, log: repo.log })

  // What is amiss is said first, since the rest can take days.
  const absent = drive.unlisted ? [run.reportUnlisted(drive.unlisted)] : []
  for (const part of drive.unlisted ? [] : gone) absent.push(skipped.has(part) ? run.skip(part) : run.reportGone(part))

  const results = new Map<PlannedPart, GdrivePartResult>()
  for (const part of inTurn(present)) results.set(part, skipped.has(part) ? run.skip(part) : await run.save(part))

  const parts = [...present.map((part) => results.get(part)!), ...absent]
  const isComplete = parts.every(({ outcome }) => outcome === 'saved' || outcome === 'skipped')
  return { account, isComplete, parts }
}

function checkNoPlace({ path, folderId, sharedDrive, sharedWithMe }: GdriveSourceOptions): void {
  if (!path && folderId === undefined && sharedDrive === undefined && !sharedWithMe) return
  throw new LarderError('USAGE', 'A backup of everything in Google Drive takes no folder or shared drive to start at.')
}

async function snapshotsAndCheckpoints(repo: Repository): Promise<Snapshot[]> {
  const { all } = await repo.loadSnapshots()
  // A key that may not list checkpoints has none to resume from either.
  const listed = await listCheckpoints(repo).catch((error) => (hasCode(error, 'DENIED') ? undefined : asFault(error)))
  if (!Array.isArray(listed)) return [...all]
  const { live } = await readLiveCheckpoints(repo, listed, all)
  return [...all, ...live]
}

function chooseSkipped(parts: readonly PlannedPart[], names: readonly string[], log: Log): Set<PlannedPart> {
  const drives = parts.filter(({ kind }) => kind === 'shared-drive')
  const skipped = new Set<PlannedPart>()
  for (const wanted of names) {
    const matches = drives.filter(({ id, name }) => id === wanted || name === wanted)
    // Anyone can name a drive like another, and that must not take it out of the backup.
    if (matches.length === 1) skipped.add(matches[0]!)
    else if (matches.length === 0) log.warn(printable(`There is no shared drive "${wanted}" to skip.`))
    else log.warn(printable(`Several shared drives are called "${wanted}", so none is skipped: give its id.`))
  }
  return skipped
}

interface PartsContext {
  repository: OpenRepository
  options: GdriveEverythingOptions
  drive: GdriveAccount
  log: Log
  timeLeft(): number | undefined
}

type Outcome = Pick<GdrivePartResult, 'outcome'> & Partial<GdrivePartResult>

/** The parts' backups, one after another. */
class PartsRun {
  /** Some part has a new snapshot or checkpoint, so that the next run will take them in another order. */
  private hasAdvanced = false
  private isOver = false
  /** The part before failed, and perhaps all of Drive has. */
  private isInDoubt = false

  constructor(private readonly context: PartsContext) {}

  async save(part: PlannedPart): Promise<GdrivePartResult> {
    const { options, drive, timeLeft } = this.context
    throwIfAborted(options.signal)
    // Or each part in its turn would wait out the same outage.
    if (this.isInDoubt && !this.isOver && !(await drive.isReachable())) this.isOver = true
    this.isInDoubt = false
    // A part that uses up the time and leaves no trace would come first again, and keep the others waiting for ever.
    if (this.isOver || (this.hasAdvanced && (timeLeft() ?? 1) <= 0)) return this.done(part, { outcome: 'waiting' })

    const { id, name, kind } = part
    options.onPart?.({ id, name, kind, isNew: !part.last })
    let result: BackupResult
    try {
      result = await this.backUp(part)
    } catch (error) {
      if (!(error instanceof LarderError) || options.signal?.aborted || hasCode(error, 'INTERRUPTED')) throw error
      return this.stopped(part, error)
    }

    if (result.snapshot) this.hasAdvanced = true
    this.warnIfEmptied(part, result)
    return this.done(part, { outcome: result.errors.length > 0 ? 'incomplete' : 'saved', backup: result })
  }

  skip(part: PlannedPart): GdrivePartResult {
    return this.done(part, { outcome: 'skipped' })
  }

  reportGone(part: PlannedPart): GdrivePartResult {
    const { id, name, lastSnapshot } = part
    const kept = lastSnapshot ? ` Its snapshots stay, and the last is ${shortId(lastSnapshot.id)}.` : ''
    this.context.log.warn(
      printable(
        `The shared drive "${name}" was deleted, or this account is no longer a member.${kept} ` +
          `If that is as it should be, add --gdrive-skip-drive ${id}.`,
      ),
    )
    return this.done(part, { outcome: 'gone' })
  }

  /** No drive is known to be there, and none to be gone. */
  reportUnlisted(error: LarderError): GdrivePartResult {
    const unknown = { job: undefined, last: undefined, lastSnapshot: undefined }
    const all: PlannedPart = { ...unknown, id: 'shared-drives', name: 'Shared drives', kind: 'shared-drive' }
    return this.done(all, { outcome: 'failed', isNew: false, error })
  }

  private backUp(part: PlannedPart): Promise<BackupResult> {
    const { repository, options, drive, timeLeft } = this.context
    const left = timeLeft()
    const ofPart = {
      ...options,
      source: gdriveSource(drive.optionsFor(part)),
      job: part.job,
      allowEmpty: true,
      maxDuration: left === undefined ? undefined : Math.max(1, left),
    }
    return options.backUpPart ? options.backUpPart(ofPart) : backup(repository, ofPart)
  }

  private stopped(part: PlannedPart, error: LarderError): GdrivePartResult {
    const unfinished = error instanceof UnfinishedError ? error.saved : null
    if (hasCode(error, 'UNFINISHED')) {
      this.isOver = true
      return this.done(part, { outcome: 'unfinished', unfinished })
    }

    // At the daily limit the others wait, and so keep their places for tomorrow. But only if this part has a new
    // checkpoint, which sends it to the back: otherwise it could stop them in the same way every night.
    const hasHadItsTurn = unfinished !== null && unfinished.checkpoint !== part.last?.id
    if (hasHadItsTurn) this.hasAdvanced = true
    if (hasHadItsTurn && this.context.drive.isAtDailyLimit(error)) this.isOver = true
    if (hasCode(error, 'STORE_FAILED', 'STORE_FULL', 'DENIED')) this.isOver = true
    this.isInDoubt = true
    return this.done(part, { outcome: 'failed', unfinished, error })
  }

  /** It is not refused, as a disk that may not be mounted is. Retention lets no empty snapshot displace another. */
  private warnIfEmptied({ name, lastSnapshot }: PlannedPart, result: BackupResult): void {
    const files = result.filesNew + result.filesChanged + result.filesUnmodified
    if (files > 0 || !lastSnapshot?.root.files) return
    this.context.log.warn(printable(`"${name}" is empty, but had files in snapshot ${shortId(lastSnapshot.id)}.`))
  }

  private done({ id, name, kind, job, last }: PlannedPart, outcome: Outcome): GdrivePartResult {
    const nothing = { backup: null, unfinished: null, error: null }
    const result = { id, name, kind, job: job ?? null, isNew: !last, ...nothing, ...outcome }
    this.context.options.onPartDone?.(result)
    return result
  }
}
