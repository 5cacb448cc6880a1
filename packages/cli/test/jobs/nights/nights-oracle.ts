/** What must hold after each night. It knows only what the user did, what the run said, and what the snapshots hold. */
import type { Stored } from './nights-job.ts'
import { DAY, keptBy, type Policy } from './nights-policy.ts'
import type { File } from './nights-source.ts'

const HOLD = 30 * DAY

export interface Night {
  /** The true time. */
  now: number
  status: number | null
  stderr: string
  /** The snapshots that are left. */
  snapshots: Stored[]
  /** The files that the user has not deleted, under the paths that the job names now. */
  wanted: File[]
  /** Those under other paths. */
  unnamed: File[]
  /** A disk is away, or something that was readable is not. */
  isSourceFaulty: boolean
  /** More than half of at least 100 files were rewritten since the last run. */
  isMassChange: boolean
  clockError: number
}

export interface Setting {
  policy: Policy
  sharesClock: boolean
  skipsUnchanged: boolean
  /** A file could never be read, so every run has status 3. */
  hasLastingGap: boolean
}

export class Oracle {
  private snapshots: Stored[] = []
  private last?: Stored
  /** The size of each file when it was last saved. */
  private readonly everSaved = new Map<string, number>()
  private readonly misdated = new Set<Stored>()
  private readonly ahead = new Set<Stored>()
  /** Made while the source was faulty. Retention may rank these below the others. */
  private readonly partial = new Set<Stored>()
  /** For each mass change, the last versions that were saved before it, and until when they must stay. */
  private holds: { sizes: Map<string, number>; until: number }[] = []
  /** Until then, more than the policy's own may be kept. */
  private cautionUntil = 0
  private wasMassChange = false

  constructor(private readonly setting: Setting) {}

  /** The promises that this night broke. */
  judge(night: Night): string[] {
    const made = night.snapshots.find((snapshot) => !this.snapshots.includes(snapshot))
    const candidates = made ? [...this.snapshots, made] : this.snapshots
    const previous = this.last
    this.last = made ?? previous
    if (made && night.clockError !== 0) this.misdated.add(made)
    if (made && night.clockError > 0) this.ahead.add(made)
    if (made && night.isSourceFaulty) this.partial.add(made)

    const broken = [
      ...this.judgeHonesty(night, previous),
      ...this.judgeLastCopies(night),
      ...this.judgeHolds(night, previous),
      ...this.judgeRetention(night, candidates, previous),
    ]
    for (const [name, size] of made?.files ?? []) this.everSaved.set(name, size)
    this.snapshots = night.snapshots
    if (night.status === 1) return broken

    // A dropped path starts afresh if it is named again, and is a mass change if it held most of the files.
    for (const { name } of night.unnamed) this.everSaved.delete(name)
    const dropped = droppedFrom(previous, night).length
    this.wasMassChange = night.isMassChange || (previous?.files.size >= 100 && dropped > previous.files.size / 2)
    return broken
  }

  /** A run that says nothing has saved all that was ever saved, as it is now. */
  private *judgeHonesty(night: Night, previous: Stored | undefined): Generator<string> {
    if (night.status !== 0 || night.stderr !== '') return
    const stale = night.wanted.filter(
      ({ name, size }) => this.everSaved.has(name) && this.last?.files.get(name) !== size,
    )
    if (stale.length > 0) yield `the run said nothing, and the last snapshot lacks ${some(stale)}`

    const gone = droppedFrom(previous, night)
    if (gone.length > 0) yield `the run said nothing, and a path with ${some(gone)} has left the job`
  }

  /** Whatever was said, no file that the job still names loses its last copy. */
  private *judgeLastCopies({ wanted, snapshots }: Night): Generator<string> {
    const isIn = (list: Stored[], { name }: File): boolean => list.some(({ files }) => files.has(name))
    const lost = wanted.filter((file) => isIn(this.snapshots, file) && !isIn(snapshots, file))
    if (lost.length > 0) yield `the last copy of ${some(lost)} was removed`
    if (this.last && !snapshots.includes(this.last)) yield 'the snapshot that was made last was removed'
  }

  private *judgeHolds(night: Night, previous: Stored | undefined): Generator<string> {
    if (night.isMassChange || night.isSourceFaulty || droppedFrom(previous, night).length > 0)
      this.cautionUntil = night.now + HOLD + DAY
    if (night.isMassChange && !this.wasMassChange && previous) {
      const saved = night.wanted.map(({ name }) => [name, this.everSaved.get(name)] as const)
      const sizes = new Map(saved.filter(([name, size]) => hasVersion(this.snapshots, name, size)))
      this.holds.push({ sizes, until: night.now + HOLD - DAY })
      if (!/^warning: .*rewritten/m.test(night.stderr)) yield 'a mass change drew no warning'
    }
    if (this.isTimeUnknowable(night)) this.holds = []

    for (const { sizes } of this.holds.filter(({ until }) => night.now < until)) {
      const lost = night.wanted.filter(
        ({ name }) => sizes.has(name) && !hasVersion(night.snapshots, name, sizes.get(name)),
      )
      if (lost.length > 0) yield `the version of ${some(lost)} from before a mass change was not held for 30 days`
    }
  }

  private *judgeRetention(night: Night, candidates: Stored[], previous: Stored | undefined): Generator<string> {
    const { policy, hasLastingGap } = this.setting
    const hasPartial = candidates.some((snapshot) => this.partial.has(snapshot))
    const wellDated = candidates.filter((snapshot) => !this.misdated.has(snapshot))
    const due = keptBy(policy, wellDated)
    const early = [...due].filter((snapshot) => !night.snapshots.includes(snapshot))
    if (early.length > 0 && !hasPartial && !this.isTimeUnknowable(night) && !this.isOrderUnknowable(night, candidates))
      yield `the policy keeps ${dates(early)}, which was removed`

    const isClockSound = night.clockError === 0 && wellDated.length === candidates.length
    if (night.isSourceFaulty || !isClockSound) return
    if (night.status !== (hasLastingGap ? 3 : 0)) yield `a sound source gave status ${night.status}`

    const hasNews = (night.isMassChange && !this.wasMassChange) || droppedFrom(previous, night).length > 0
    if (night.stderr !== '' && !hasNews && !hasLastingGap) yield 'a sound source drew a warning'

    const late = night.snapshots.filter((snapshot) => !due.has(snapshot) && snapshot !== this.standIn(candidates))
    if (late.length > 0 && !hasPartial && night.now > this.cautionUntil)
      yield `the policy removes ${dates(late)}, which was kept`
  }

  /** Where runs may be skipped, the last snapshot before the span of `keep-within` stands for the span's start. */
  private standIn(candidates: Stored[]): Stored | undefined {
    const { skipsUnchanged, policy } = this.setting
    if (!skipsUnchanged || !policy.withinDays) return undefined
    const within = keptBy({ withinDays: policy.withinDays }, candidates)
    return candidates.filter((snapshot) => !within.has(snapshot)).sort((a, b) => b.time - a.time)[0]
  }

  /** With no second clock, a run whose clock is ahead is just like the first run after a long pause. */
  private isTimeUnknowable({ clockError }: Night): boolean {
    return this.setting.sharesClock && clockError > 0
  }

  /** Nor can it be told which dates are the wrong ones, once one that was ahead has come, or the clock errs again. */
  private isOrderUnknowable({ now, clockError }: Night, candidates: Stored[]): boolean {
    return (
      this.setting.sharesClock &&
      candidates.some((one) => this.ahead.has(one) && (one.time < now + DAY || clockError < 0))
    )
  }
}

/** The files of a snapshot whose path the job has ceased to name. */
function droppedFrom(snapshot: Stored | undefined, { unnamed }: Night): File[] {
  return unnamed.filter(({ name }) => snapshot?.files.has(name))
}

function hasVersion(snapshots: Stored[], name: string, size: number | undefined): boolean {
  return size !== undefined && snapshots.some(({ files }) => files.get(name) === size)
}

function some(files: File[]): string {
  return files.length === 1 ? files[0].name : `${files[0].name} and ${files.length - 1} more`
}

export function dates(snapshots: Stored[]): string {
  return snapshots.map(({ time }) => new Date(time).toISOString().slice(0, 13)).join(', ')
}
