/** Brings the locks of some objects up to a goal, and keeps count. */
import {
  type Histories,
  hasCode,
  isLocalFault,
  LarderError,
  type Lock,
  type LockStore,
  type LockTarget,
  mapLimit,
  REQUEST_WIDTH,
  type Repository,
  satisfies,
  throwIfAborted,
} from '@larder/core'
import { type LockGoal, lockVersion, ModeConflictError, planLock } from '../../protocol/locking.ts'
import type { Progress } from '../../session/environment.ts'
import type { ProtectOptions, ProtectProblem } from './options.ts'
import { historiesOf, trueVersion } from './true-version.ts'

export interface Work {
  /** All that must be locked. */
  keys: readonly string[]
  /** The locks that a record vouches for, which are those of true versions. */
  known: ReadonlyMap<string, Lock>
  suspect: ReadonlySet<string>
  goal: LockGoal
}

/** So many refusals before any success are the credentials' fault, and no further object is tried. */
const MOST_DENIALS = 16

type Target = Required<LockTarget>

export class Locker {
  /** Of the objects that are in order and meet the goal, by key. */
  readonly locked = new Map<string, Lock>()
  readonly errors: ProtectProblem[] = []
  /** In a dry run, those that are due. */
  readonly extended: Target[] = []
  /** For each reason, the keys of the objects that it concerns. */
  private readonly conflicts = new Map<string, string[]>()
  private readonly denials: LarderError[] = []
  private readonly locks: LockStore

  constructor(
    private readonly repo: Repository,
    private readonly options: ProtectOptions,
    private readonly work: Work,
  ) {
    this.locks = repo.store.locks!
  }

  async run(progress: Progress): Promise<void> {
    const { keys, known, suspect, goal } = this.work
    const due: string[] = []
    for (const key of keys) {
      const lock = known.get(key)
      if (lock && satisfies(lock, goal.least) && !suspect.has(key)) this.locked.set(key, lock)
      else due.push(key)
    }

    const others = due.filter((key) => this.ownVersion(key) === undefined)
    const histories = await historiesOf(this.repo, others, keys.length)
    progress.totalFiles = progress.files + due.length
    await mapLimit(due, REQUEST_WIDTH, async (key) => {
      throwIfAborted(this.repo.signal)
      await this.lock(key, histories).catch((error) => this.noteFailure(key, error))
      progress.files++
    })

    if (due.length > 0 && this.denials.length === due.length) throw this.denials[0]
    for (const { message } of this.denials) this.errors.push({ problem: message, damage: false })
    for (const [reason, [first, ...rest]] of this.conflicts) {
      const more = rest.length > 0 ? ` So it is with ${rest.length} more of the objects.` : ''
      this.errors.push({ problem: `The object ${first} ${reason}.${more}`, damage: false })
    }

    // Where a record's lock was found in force, the store has shown already that it keeps them.
    const isRoutine = known.size > 0 && others.length === 0
    if (!isRoutine && !this.options.dryRun) await this.readBack()
  }

  /** What a job has just written is the true version, whatever lies on top by now. */
  private ownVersion(key: string): string | undefined {
    return this.options.isInJob && !this.work.suspect.has(key) ? this.locks.ownVersion(key) : undefined
  }

  private async lock(key: string, histories: Histories): Promise<void> {
    const own = this.ownVersion(key)
    if (own !== undefined) return this.extend({ key, versionId: own }, undefined)

    const history = histories.get(key) ?? []
    const isSuspect = this.work.suspect.has(key)
    const version = await trueVersion(this.repo, history, isSuspect)
    if (!version) {
      const problem = history.every(({ isDeletion }) => isDeletion) ? 'is missing' : 'has no version that is sound'
      this.errors.push({ problem: `The object ${key} ${problem}.`, damage: true })
      return
    }

    const target = { key, versionId: version.versionId }
    const isInSight = version === history[0]
    const isAsRecorded = history.length === 1 && this.work.known.has(key)
    await this.extend(target, isAsRecorded ? this.work.known.get(key) : await this.locks.read(target))
    if (isInSight) return

    this.locked.delete(key)
    const fate = history[0]!.isDeletion ? 'deleted' : 'overwritten'
    this.errors.push({ problem: `The object ${key} has been ${fate}. Its true version lies beneath.`, damage: true })
  }

  private async extend(target: Target, present: Lock | undefined): Promise<void> {
    const { goal } = this.work
    if (this.options.dryRun) {
      if (planLock(present, goal)) this.extended.push(target)
      return
    }

    const outcome = await lockVersion(this.locks, target, present, goal)
    if (!outcome) {
      this.errors.push({ problem: `The object ${target.key} is missing.`, damage: true })
      return
    }
    this.locked.set(target.key, outcome.lock)
    if (outcome.isExtended) this.extended.push(target)
  }

  private noteFailure(key: string, error: unknown): void {
    if (error instanceof ModeConflictError) {
      if (!this.conflicts.has(error.message)) this.conflicts.set(error.message, [])
      this.conflicts.get(error.message)!.push(key)
    } else if (hasCode(error, 'DENIED')) {
      // One object that the store will not lock must not leave all the others to lapse.
      this.denials.push(error)
      if (this.denials.length > MOST_DENIALS && this.extended.length === 0) throw error
    } else if (isLocalFault(error)) {
      this.errors.push({ problem: error.message, damage: error.code === 'DAMAGED' })
    } else {
      throw error
    }
  }

  /** A service that does not know the call may answer that all went well. */
  private async readBack(): Promise<void> {
    const { extended, options, work } = this
    const sample = options.verify ? extended : [...new Set([...extended.slice(0, 1), ...extended.slice(-1)])]

    await mapLimit(sample, REQUEST_WIDTH, async (target) => {
      if (satisfies(await this.locks.read(target), work.goal.next)) return
      throw new LarderError(
        'STORE_FAILED',
        `Nothing is protected: the store accepted a lock on ${target.key}, and did not keep it. Use a service that has Object Lock.`,
      )
    })
  }
}
