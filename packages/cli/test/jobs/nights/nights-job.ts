/** A saved job for the model of nights, run through the command line with a clock that the model sets. */
import { execFileSync } from 'node:child_process'
import { readdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { nativePrimitives } from '../../../../engine/src/native/primitives.ts'
import { LocalStore } from '../../../../stores/src/index.ts'
import { folder, larder, unusedPath } from '../../harness.ts'
import { jobKeysOf, type Policy } from './nights-policy.ts'
import { contentOf } from './nights-source.ts'

export interface JobSettings {
  policy: Policy
  /** The paths are in a file of their own. */
  usesList: boolean
  skipsUnchanged: boolean
  /** The repository is on this machine, so a wrong clock dates its files too. */
  sharesClock: boolean
}

export interface Stored {
  id: string
  time: number
  /** The size of each file, by name. */
  files: Map<string, number>
}

/** Something that happens in the middle of a run, after the given share of the hashing that the last run did. */
export interface Interruption {
  share: number
  happen(): void
}

let storeTime = (): number => Date.now()

// A folder's timestamps come from the system, which knows nothing of the model's calendar.
const { put } = LocalStore.prototype
LocalStore.prototype.put = async function (key, bytes) {
  await put.call(this, key, bytes)
  const time = new Date(storeTime())
  utimesSync(join(this.location, key), time, time)
}

export class Job {
  /** The true time. It moves on with each look at the clock. */
  now: number
  clockError = 0
  private readonly files = folder()
  private readonly known = new Map<string, Stored>()
  private hashesInBackup = 0

  constructor(
    private readonly repository: string,
    private readonly settings: JobSettings,
    start: number,
  ) {
    this.now = start
    storeTime = () => this.now + (settings.sharesClock ? this.clockError : 0)
  }

  async init(): Promise<void> {
    await this.ok(['init', '--no-password'])
  }

  async run(paths: readonly string[], interruption?: Interruption) {
    const { policy, usesList, skipsUnchanged } = this.settings
    const config = [
      `[repositories.r]\nlocation = '${this.repository}'\nmax-unused = 0\n[jobs.nightly]`,
      usesList ? "files-from = 'list'" : `paths = ${JSON.stringify(paths)}`,
      `skip-unchanged = ${skipsUnchanged}\nprune = true\ntimezone = 'UTC'`,
      ...jobKeysOf(policy),
    ]
    writeFileSync(join(this.files, 'list'), paths.join('\n'))
    writeFileSync(join(this.files, 'jobs.toml'), config.join('\n'))

    const native = nativePrimitives()
    const due = interruption && Math.ceil(interruption.share * this.hashesInBackup)
    const snapshotsBefore = this.snapshotNames()
    let hashes = 0
    let isCommitted = false
    const hmac: typeof native.hmac = (...input) => {
      hashes++
      if (hashes === due) interruption.happen()
      if (!isCommitted && hashes % 8 === 0) isCommitted = this.snapshotNames() !== snapshotsBefore
      if (!isCommitted && !interruption) this.hashesInBackup = hashes
      return native.hmac(...input)
    }
    return this.command(['run', '--quiet', '--config', join(this.files, 'jobs.toml')], { ...native, hmac })
  }

  async snapshots(): Promise<Stored[]> {
    const listed = (await this.ok(['snapshots', '--json'])).json()
    for (const { id, created } of listed.filter(({ id }) => !this.known.has(id))) {
      const entries = (await this.ok(['ls', id, '--recursive', '--json'])).lines.map((line) => JSON.parse(line))
      const files = entries.filter(({ type }) => type === 'file').map(({ path, size }) => [basename(path), size])
      this.known.set(id, { id, time: Date.parse(created), files: new Map(files) })
    }
    return listed.map(({ id }) => this.known.get(id))
  }

  /** The names of the user's files that a restore gives with the right bytes. */
  async restorable({ id, files }: Stored): Promise<Set<string>> {
    const target = unusedPath()
    await this.ok(['restore', id, '--target', target])
    // A folder that could not be read comes back with the mode that it had.
    execFileSync('chmod', ['-R', 'u+rwX', target])
    const isRight = (path: string): boolean =>
      files.has(basename(path)) &&
      readFileSync(join(target, path), 'utf8') === contentOf(basename(path), files.get(basename(path)))
    return new Set(
      readdirSync(target, { recursive: true, encoding: 'utf8' })
        .filter(isRight)
        .map((it) => basename(it)),
    )
  }

  async ok(argv: string[]) {
    const result = await this.command([...argv, '--repo', this.repository])
    if (result.status !== 0) throw new Error(`"${argv.join(' ')}" gave status ${result.status}: ${result.stderr}`)
    return result
  }

  private command(argv: string[], primitives = nativePrimitives()) {
    const clock = {
      now: () => new Date(++this.now + this.clockError),
      sleep: async (milliseconds: number) => {
        this.now += milliseconds
      },
    }
    return larder(argv, { engine: { threads: 0, clock, primitives } })
  }

  private snapshotNames(): string {
    const folders = readdirSync(this.repository)
    return folders.includes('snapshot') ? readdirSync(join(this.repository, 'snapshot')).join() : ''
  }
}
