/** The user's files for the model of nights: where they really are, and what a backup finds in their place. */
import { execFileSync, spawnSync } from 'node:child_process'
import { chmodSync, cpSync, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { folder } from '../../harness.ts'

const CONFINED = 'LARDER_TEST_CONFINED'
const WITHOUT_OVERRIDES = '-dac_override,-dac_read_search'
const CONFINE = ['-m', 'setpriv', `--bounding-set=${WITHOUT_OVERRIDES}`, `--inh-caps=${WITHOUT_OVERRIDES}`]

export const canMount = process.env[CONFINED] === '1'
export const canDenyReading = canMount || (process.geteuid?.() ?? 0) !== 0

/** As root, starts this test file again with mounts of its own, and bound by permissions as any user is. */
export function confineIfPossible(): void {
  if (canMount || spawnSync('unshare', [...CONFINE, 'mount', '-t', 'tmpfs', 'probe', folder()]).status !== 0) return
  const command = [process.execPath, ...process.execArgv, ...process.argv.slice(1)]
  const env = { ...process.env, [CONFINED]: '1' }
  process.exit(spawnSync('unshare', [...CONFINE, ...command], { stdio: 'inherit', env }).status ?? 1)
}

export function mountMemory(path: string): void {
  mkdirSync(path, { recursive: true })
  execFileSync('mount', ['-t', 'tmpfs', 'disk', path])
}

export function unmount(path: string): void {
  execFileSync('umount', ['--lazy', path])
}

/** What stands at a disk's place while it is away. */
export type Absence = 'missing' | 'empty' | 'stray'

export interface File {
  /** No other file has this name, so it is known wherever the snapshot's root is. */
  name: string
  volume: Volume
  /** Within its volume. */
  path: string
  /** Each version is longer than the last, so its size tells which one a snapshot has. */
  size: number
}

export const contentOf = (name: string, size: number): string => name.padEnd(size, '.')

/** A folder of files that can be taken away and brought back: a real mount, or else a folder that is renamed. */
export class Volume {
  readonly files = new Set<File>()
  isAway = false
  private shelf: string
  private made = 0

  constructor(
    readonly name: string,
    readonly path: string,
    readonly isMount: boolean,
  ) {
    this.shelf = this.newShelf()
    this.attach()
  }

  add(): File {
    const number = this.made++
    const name = `${this.name}-${number}`
    const file = { name, volume: this, path: join(['', 'a', 'a/b', 'c'][number % 4], name), size: 20 }
    this.files.add(file)
    this.rewrite(file)
    return file
  }

  rewrite(file: File): void {
    file.size++
    mkdirSync(dirname(join(this.path, file.path)), { recursive: true })
    writeFileSync(join(this.path, file.path), contentOf(file.name, file.size))
  }

  delete(file: File): void {
    this.files.delete(file)
    rmSync(join(this.path, file.path))
  }

  /** For a file or a folder within it. */
  setReadable(path: string, isReadable: boolean): void {
    chmodSync(join(this.path, path), isReadable ? 0o755 : 0)
  }

  /** It may be away already, and then only what stands in its place changes. */
  takeAway(absence: Absence): void {
    if (!this.isAway && this.isMount) unmount(this.path)
    else if (!this.isAway) renameSync(this.path, this.shelf)
    this.isAway = true

    rmSync(this.path, { recursive: true, force: true })
    if (absence !== 'missing') mkdirSync(this.path)
    if (absence === 'stray') writeFileSync(join(this.path, 'stray'), 'written while the disk was away')
  }

  bringBack(): void {
    if (!this.isAway) return
    rmSync(this.path, { recursive: true, force: true })
    this.attach()
  }

  /** The same files come back on another device and with other inodes, as after a reboot or on a new disk. */
  replace(): void {
    this.takeAway('empty')
    const old = this.shelf
    this.shelf = this.newShelf()
    cpSync(old, this.shelf, { recursive: true, preserveTimestamps: true })
    if (this.isMount) unmount(old)
    this.bringBack()
  }

  close(): void {
    if (!this.isMount) return
    if (!this.isAway) unmount(this.path)
    unmount(this.shelf)
  }

  private newShelf(): string {
    const shelf = join(folder(), 'shelf')
    if (this.isMount) mountMemory(shelf)
    else mkdirSync(shelf)
    return shelf
  }

  private attach(): void {
    mkdirSync(this.isMount ? this.path : dirname(this.path), { recursive: true })
    if (this.isMount) execFileSync('mount', ['--bind', this.shelf, this.path])
    else renameSync(this.shelf, this.path)
    this.isAway = false
  }
}
