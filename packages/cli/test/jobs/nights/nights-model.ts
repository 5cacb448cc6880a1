/** A month and more of one job's nights. The seed chooses the job, what the user does each day, and the mishaps. */
import { join } from 'node:path'
import { sha256 } from '../../../../core/test/support.ts'
import { folder } from '../../harness.ts'
import { type Interruption, Job, type JobSettings } from './nights-job.ts'
import { dates, Oracle } from './nights-oracle.ts'
import { DAY, HOUR, type Policy } from './nights-policy.ts'
import { type Absence, canDenyReading, canMount, type File, mountMemory, unmount, Volume } from './nights-source.ts'

const MISHAPS = ['absent', 'pulled', 'unreadable', 'paths', 'clock', 'mass'] as const
type Mishap = (typeof MISHAPS)[number]

/** Seeds take these in turn: no mishap, each kind alone, and all together. */
const THEMES: readonly (readonly Mishap[])[] = [[], ...MISHAPS.map((mishap) => [mishap]), MISHAPS]
const THEME_COUNT = THEMES.length

const POLICIES: Policy[] = [
  { last: 1 },
  { last: 3 },
  { daily: 3 },
  { daily: 2, weekly: 2 },
  { last: 2, monthly: 2 },
  { withinDays: 3 },
  { withinDays: 2, weekly: 3 },
]
/** Later than any real file's change time, so that unchanged files are taken on trust as they are in life. */
const FIRST_DAY = Date.UTC(2096, 0, 1, 2)
const DAYS = 40
const QUIET_RUNS_AT_START = 2

export const themeOf = (seed: number): string => THEMES[seed % THEME_COUNT].join(', ') || 'no mishap'

export class Month {
  /** What happened, for when a promise is broken. */
  private readonly story: string[] = []
  private readonly mishaps: readonly Mishap[]
  private readonly store = folder()
  private readonly job: Job
  private readonly oracle: Oracle
  private readonly home: Volume
  private readonly disk: Volume
  private readonly spare: Volume
  /** A disk that is mounted inside `home`, and that the job does not name. */
  private readonly inner?: Volume
  private readonly hasLastingGap: boolean
  private named: Volume[]
  /** Mishaps that last, with the run before which each ends. */
  private lasting: { mishap: Mishap; until: number; end(): void; volume?: Volume }[] = []
  private interruption?: Interruption
  private isMassChange = false
  private day = 0
  private runs = 0
  private draws = 0

  constructor(private readonly seed: number) {
    this.mishaps = THEMES[seed % THEME_COUNT]
    const top = folder()
    this.home = new Volume('home', join(top, 'home'), false)
    this.disk = new Volume('disk', join(top, 'mnt/disk'), canMount && this.chance(0.8))
    this.spare = new Volume('spare', join(top, 'spare'), false)
    if (canMount) this.inner = new Volume('inner', join(this.home.path, 'media/inner'), true)
    this.named = this.pick([[this.home, this.disk], [this.home, this.disk], [this.disk], [this.home]])

    const size = this.mishaps.includes('mass') ? 110 : 12
    for (const volume of this.volumes)
      for (let count = 0; count < (volume === this.spare ? 6 : size); count++) volume.add()

    const hasLastingGap =
      canDenyReading && this.named.includes(this.home) && this.mishaps.length > 0 && this.chance(0.2)
    if (hasLastingGap) {
      const file = this.home.add()
      this.home.files.delete(file)
      this.home.setReadable(file.path, false)
    }

    const settings: JobSettings = {
      policy: this.pick(POLICIES),
      usesList: this.chance(0.3),
      skipsUnchanged: this.chance(0.25),
      sharesClock: this.chance(0.5),
    }
    if (canMount) mountMemory(this.store)
    this.job = new Job(join(this.store, 'repository'), settings, FIRST_DAY + this.between(0, 365) * DAY)
    this.oracle = new Oracle({ ...settings, hasLastingGap })
    this.hasLastingGap = hasLastingGap
    this.story.push(JSON.stringify({ ...settings, hasLastingGap, paths: this.names(), isMount: this.disk.isMount }))
  }

  /** Throws at the first broken promise. */
  async live(): Promise<void> {
    try {
      await this.job.init()
      const start = this.job.now
      for (; this.day < DAYS; this.day += this.daysToNextRun()) {
        this.job.now = start + this.day * DAY + this.between(0, 3) * HOUR
        await this.passNight()
        // Someone runs the job by hand.
        this.job.now += 6 * HOUR
        if (this.chance(0.1)) await this.passNight()
      }
      await this.restoreAll()
    } catch (error) {
      error.message = `${error.message}\n${this.story.join('\n')}`
      throw error
    } finally {
      for (const { end } of this.lasting) end()
      for (const volume of this.volumes) volume.close()
      if (canMount) unmount(this.store)
    }
  }

  /** One round of the themes in four is a server. The rest are laptops that are often off, and cost fewer runs. */
  private daysToNextRun(): number {
    const isServer = Math.floor(this.seed / THEME_COUNT) % 4 === 3
    return isServer ? 1 : this.pick([1, 1, 2, 4, 8])
  }

  private async passNight(): Promise<void> {
    this.story.push(`day ${this.day}`)
    this.isMassChange = false
    this.interruption = undefined
    const hasMended = this.endMishaps()
    this.work()
    // What has been away may come back changed, and the last snapshot has nothing to compare it with.
    if (hasMended && this.mishaps.includes('mass') && this.chance(0.5)) this.mass()
    if (this.runs >= QUIET_RUNS_AT_START && !this.isMassChange && this.mishaps.length > 0 && this.chance(0.4))
      this[this.pick(this.mishaps)]()

    const paths = this.named.map(({ path }) => path)
    const { status, stderr } = await this.job.run(paths, this.interruption)
    this.runs++
    const snapshots = await this.job.snapshots()
    this.tell(`status ${status}, leaving ${dates(snapshots)}`)
    for (const line of stderr.split('\n').slice(0, -1).slice(0, 4)) this.tell(`  ${line}`)

    const wanted = this.wanted()
    const broken = this.oracle.judge({
      now: this.job.now,
      status,
      stderr,
      snapshots,
      wanted,
      unnamed: this.volumes.flatMap(({ files }) => [...files]).filter((file) => !wanted.includes(file)),
      isSourceFaulty: this.lasting.some(({ volume }) => volume && this.inJob().includes(volume)),
      isMassChange: this.isMassChange,
      clockError: this.job.clockError,
    })
    if (broken.length > 0) throw new Error(`On day ${this.day}, ${broken.join('; ')}.`)
  }

  /** An ordinary day, which must never draw a warning. */
  private work(): void {
    if (this.chance(0.25)) return
    for (const volume of this.soundVolumes()) {
      volume.rewrite(this.pick([...volume.files]))
      if (this.chance(0.5)) volume.add()
      if (this.chance(0.3) && volume.files.size > 6) volume.delete(this.pick([...volume.files]))
      if (this.chance(0.05) && volume.isMount) {
        volume.replace()
        this.tell(`${volume.name} is on a new device`)
      }
    }
    if (this.chance(0.05) && !this.named.includes(this.spare)) {
      this.named = [...this.named, this.spare]
      this.tell('spare is added')
    }
  }

  /** Whether any has ended. */
  private endMishaps(): boolean {
    const over = this.lasting.filter(({ until }) => until <= this.runs)
    for (const { mishap, end } of over) {
      end()
      this.tell(`no longer ${mishap}`)
    }
    this.lasting = this.lasting.filter(({ until }) => until > this.runs)
    // What stands in an absent disk's place may differ from night to night.
    for (const volume of this.volumes) if (volume.isAway && this.chance(0.4)) this.takeAway(volume)
    return over.length > 0
  }

  private absent(): void {
    const volume = this.pick(this.removable())
    if (!volume) return
    this.takeAway(volume)
    this.last('absent', () => volume.bringBack(), volume)
  }

  private pulled(): void {
    const volume = this.pick(this.removable())
    if (!volume) return
    // Unchanged files are not opened, so the run would hardly meet the disk.
    for (const file of [...volume.files].slice(0, 4)) volume.rewrite(file)
    const share = this.random()
    this.interruption = {
      share,
      happen: () => {
        this.tell(`${Math.round(share * 100)}% into the run:`)
        this.takeAway(volume)
        this.last('pulled', () => volume.bringBack(), volume)
      },
    }
  }

  private unreadable(): void {
    const volume = this.pick(this.soundVolumes().filter((each) => this.inJob().includes(each)))
    if (!volume || !canDenyReading) return
    const { path } = this.pick([...volume.files])
    const closed = this.pick([path, path.split('/')[0]])
    volume.setReadable(closed, false)
    this.tell(`${closed} in ${volume.name} cannot be read`)
    this.last('unreadable', () => volume.setReadable(closed, true), volume)
  }

  private paths(): void {
    const volume = this.pick([this.home, this.disk, this.spare])
    const others = this.named.filter((other) => other !== volume)
    const affected = volume === this.home ? [volume, this.inner] : [volume]
    const isFaulty = this.lasting.some((mishap) => mishap.volume && affected.includes(mishap.volume))
    const wouldBeSmall = this.mishaps.includes('mass') && others.every((other) => other === this.spare)
    if (others.length === 0 || isFaulty || wouldBeSmall || (this.hasLastingGap && volume === this.home)) return
    this.named = this.named.includes(volume) ? others : [...others, volume]
    this.tell(`the paths are now ${this.names()}`)
  }

  private clock(): void {
    if (this.job.clockError !== 0) return
    const days = this.pick([-30_000, -400, -20, 20, 400, 4000])
    this.job.clockError = days * DAY
    this.tell(`the clock is off by ${days} days`)
    this.last('clock', () => {
      this.job.clockError = 0
    })
  }

  private mass(): void {
    if (this.lasting.some(({ volume }) => volume !== undefined)) return
    for (const file of this.wanted()) if (this.chance(0.9)) file.volume.rewrite(file)
    this.isMassChange = true
    this.tell('nearly all files are rewritten')
  }

  private takeAway(volume: Volume): void {
    // A plain folder with one file in it is just what a deliberate deletion leaves.
    const absence = this.pick<Absence>(volume.isMount ? ['missing', 'empty', 'stray'] : ['missing', 'empty'])
    volume.takeAway(absence)
    this.tell(`${volume.name} is ${absence}`)
  }

  private last(mishap: Mishap, end: () => void, volume?: Volume): void {
    this.lasting.push({ mishap, until: this.runs + this.pick([1, 1, 2, 3, 5]), end, volume })
  }

  /** Pruning has run every night, and must have left all that the snapshots need. */
  private async restoreAll(): Promise<void> {
    this.job.clockError = 0
    await this.job.ok(['check', '--read-data'])
    for (const snapshot of await this.job.snapshots()) {
      const restored = await this.job.restorable(snapshot)
      const wrong = [...snapshot.files.keys()].filter((name) => name !== 'stray' && !restored.has(name))
      if (wrong.length > 0) throw new Error(`${dates([snapshot])} does not restore ${wrong}.`)
    }
  }

  private get volumes(): Volume[] {
    return [this.home, this.disk, this.spare, ...(this.inner ? [this.inner] : [])]
  }

  private inJob(): Volume[] {
    return this.inner && this.named.includes(this.home) ? [...this.named, this.inner] : this.named
  }

  private soundVolumes(): Volume[] {
    return this.volumes.filter((volume) => !this.lasting.some((mishap) => mishap.volume === volume))
  }

  private removable(): Volume[] {
    return this.soundVolumes().filter(
      (volume) => this.inJob().includes(volume) && [this.disk, this.inner].includes(volume),
    )
  }

  private wanted(): File[] {
    return this.inJob().flatMap(({ files }) => [...files])
  }

  private names(): string {
    return this.named.map(({ name }) => name).join(' ')
  }

  private tell(line: string): void {
    this.story.push(`  ${line}`)
  }

  private random(): number {
    return Buffer.from(sha256(`${this.seed} ${this.draws++}`)).readUInt32BE() / 2 ** 32
  }

  private chance(probability: number): boolean {
    return this.random() < probability
  }

  private between(least: number, most: number): number {
    return least + Math.floor(this.random() * (most - least + 1))
  }

  private pick<T>(choices: readonly T[]): T {
    return choices[this.between(0, choices.length - 1)]
  }
}
