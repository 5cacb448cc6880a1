import { constants, copyFileSync, lstatSync, mkdirSync, symlinkSync, unlinkSync } from 'node:fs'
import { nameToBytes, type Primitives, toHex } from '@larder/core'
import { errorCode, hardLink, makeSpecial, osPath } from '@larder/sources'
import type { Standing } from './existing.ts'
import { Keeper } from './keeper.ts'
import { applyMetadata, chmodIfAble, isFatal, type Metadata } from './metadata.ts'
import type { Picked } from './picker.ts'
import { moveIntoPlace, removeQuietly } from './replace.ts'
import type { Report } from './report.ts'

/** An entry of the snapshot, and where it goes. */
export interface Item extends Picked {
  destination: string
  metadata: Metadata
  standing: Standing | undefined
}

/** Makes all that needs no download: folders, links, special files and metadata. */
export class Entries {
  private readonly keeper = new Keeper()

  constructor(
    private readonly report: Report,
    private readonly primitives: Primitives,
    private readonly snapshot: string,
  ) {}

  /** The same in each restore of this snapshot, so that one that resumes clears what a killed one left. */
  temporaryFor({ destination, meta }: Item): string {
    const tag = toHex(this.primitives.sha256(nameToBytes(this.snapshot + meta.name)).subarray(0, 10))
    const temporary = `${destination.slice(0, destination.lastIndexOf('/'))}/.larder-${tag}.part`
    removeQuietly(temporary)
    return temporary
  }

  /** Returns whether it is new. Until it is finished it is writable, whatever its mode, and if new, private. */
  makeFolder({ destination, standing }: Item): boolean {
    if (standing?.stats.isDirectory()) {
      if ((standing.stats.mode & 0o700n) !== 0o700n) chmodIfAble(destination, Number(standing.stats.mode) | 0o700)
      return false
    }
    if (standing) unlinkSync(osPath(destination))
    mkdirSync(osPath(destination), 0o700)
    return true
  }

  /** A link or a special file. */
  makeOther(item: Item): void {
    const { type, target, device } = item.meta
    this.make(item, (path) => {
      if (type === 'symlink') symlinkSync(osPath(target!), osPath(path))
      else if (type !== 'file' && type !== 'dir') makeSpecial(path, type, device)
    })
    this.applyTo(item)
    this.report.wrote(item, 0)
  }

  /** Whether what stands there can stay. If so, its metadata is put right. */
  keep(item: Item): boolean {
    const { standing, meta, destination } = item
    const verdict = this.keeper.judge(item)
    if (verdict === 'replace') return false
    if (verdict === 'mend') {
      if (meta.type === 'file') chmodIfAble(destination, Number(standing!.stats.mode) | 0o200)
      this.applyTo(item)
    }
    this.report.skipped(meta.size)
    return true
  }

  link(first: Item, item: Item): void {
    const from = osPath(first.destination)
    const [source, standing] = [lstatSync(from, { bigint: true }), item.standing?.stats]
    if (source.ino === standing?.ino && source.dev === standing.dev) {
      this.report.skipped(item.meta.size)
      return
    }
    try {
      this.make(item, (path) => hardLink(first.destination, path, source.isSymbolicLink()))
    } catch (error) {
      // Some file systems have no hard links, or allow only so many.
      if (isFatal(error) || errorCode(error) === 'EEXIST') throw error
      this.report.shortfall(item.path, 'link')
      if (item.meta.type !== 'file') {
        this.makeOther(item)
        return
      }
      this.make(item, (path) => copyFileSync(from, osPath(path), constants.COPYFILE_EXCL), true)
      this.applyTo(item)
    }
    this.report.progress.bytes += item.meta.size
    this.report.wrote(item, item.meta.size)
  }

  /** A folder that was there, and is only on the way to what is restored, stays as it was. */
  finishFolder(item: Item): void {
    const stats = item.standing?.stats
    if (!item.only || !stats?.isDirectory()) this.applyTo(item)
    else if ((stats.mode & 0o700n) !== 0o700n) chmodIfAble(item.destination, Number(stats.mode))
  }

  private applyTo({ path, destination, metadata }: Item): void {
    applyMetadata(destination, metadata, (what) => this.report.shortfall(path, what))
  }

  private make(item: Item, create: (path: string) => void, staged = item.standing !== undefined): void {
    const path = staged ? this.temporaryFor(item) : item.destination
    try {
      create(path)
      if (staged) moveIntoPlace(path, item.destination, item.standing !== undefined)
    } finally {
      if (staged) removeQuietly(path)
    }
  }
}
