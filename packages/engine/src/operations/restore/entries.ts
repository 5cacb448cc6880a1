import { constants, copyFileSync, lstatSync, mkdirSync, rmdirSync, unlinkSync } from 'node:fs'
import { nameToBytes, type Primitives, toHex } from '@larder/core'
import { errorCode, hardLink, makeLink, makeSpecial, osPath } from '@larder/os'
import { applyMetadata, chmodIfAble, isFatal } from '../../workers/metadata.ts'
import {
  CutShort,
  copyPlainly,
  mayBeUnsupported,
  moveAside,
  moveIntoPlace,
  removeQuietly,
} from '../../workers/replace.ts'
import type { Item } from './item.ts'
import { Keeper } from './keeper.ts'
import type { Obstacle } from './obstacle.ts'
import type { Report } from './report.ts'

/** A file is written a second time, `in order`, if the target takes no other way. */
export type Attempt = 'first' | 'in order'

/** Makes all that needs no download: folders, links, special files and metadata. */
export class Entries {
  private readonly keeper = new Keeper()

  constructor(
    private readonly report: Report,
    private readonly primitives: Primitives,
    private readonly snapshot: string,
  ) {}

  /**
   * Removes whatever has the entry's temporary name, and returns that name. It is the same in each restore of this
   * snapshot, so one that resumes clears what a killed one left.
   */
  clearTemporary(item: Item, attempt: Attempt = 'first'): string {
    const seed = attempt === 'first' ? item.meta.name : `${item.meta.name}/${attempt}`
    const tag = toHex(this.primitives.sha256(nameToBytes(this.snapshot + seed)).subarray(0, 10))
    const temporary = beside(item, `.larder-${tag}.part`)
    removeQuietly(temporary)
    return temporary
  }

  /** Returns whether it is new. Until it is finished it is writable, whatever its mode, and if new, private. */
  makeFolder(item: Item): boolean {
    const { destination, standing } = item
    if (standing?.stats.isDirectory()) {
      if ((standing.stats.mode & 0o700n) !== 0o700n) chmodIfAble(destination, Number(standing.stats.mode) | 0o700)
      return false
    }

    if (standing?.obstacle) this.clear(item, standing.obstacle)
    mkdirSync(osPath(destination), 0o700)
    return true
  }

  /** Gives a finished entry its real name. What stands there goes only now. */
  putInPlace(temporary: string, item: Item): void {
    const { standing, destination } = item
    const obstacle = standing?.obstacle
    // A rename replaces the rest in one step.
    const mustGoFirst = obstacle && (obstacle.aside !== undefined || standing.stats.isDirectory())
    if (mustGoFirst) this.clear(item, obstacle)

    const how = moveIntoPlace(temporary, destination, standing !== undefined && !mustGoFirst)
    if (how === 'copied') this.applyTo(item)
    if (obstacle && !mustGoFirst) this.report.displaced(item, obstacle)
  }

  /** A link or a special file. */
  makeOther(item: Item): void {
    const { type, device } = item.meta
    this.make(item, (path) => {
      if (type === 'symlink') makeLink(item.meta, path)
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

  /** Makes `item` another name of `first`, or a copy of it where that cannot be done. */
  link(first: Item, item: Item): void {
    const source = lstatSync(osPath(first.destination), { bigint: true })
    const standing = item.standing?.stats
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
      this.make(item, (path) => copyFile(first.destination, path), true)
      this.applyTo(item)
    }

    this.report.progress.bytes += item.meta.size
    this.report.wrote(item, item.meta.size)
  }

  /** A folder that was there, and is only on the way to what is restored or `keepsOwn`, stays as it was. */
  finishFolder(item: Item, keepsOwn: boolean): void {
    const stats = item.standing?.stats
    const takesMetadata = !item.only && !keepsOwn
    if (takesMetadata || !stats?.isDirectory()) {
      this.applyTo(item)
      return
    }

    // `makeFolder` gave its owner full access, which is taken back.
    if ((stats.mode & 0o700n) !== 0o700n) chmodIfAble(item.destination, Number(stats.mode))
  }

  private clear(item: Item, obstacle: Obstacle): void {
    const { destination, standing } = item
    if (obstacle.aside !== undefined) moveAside(destination, beside(item, obstacle.aside))
    else if (standing?.stats.isDirectory()) rmdirSync(osPath(destination))
    else unlinkSync(osPath(destination))
    this.report.displaced(item, obstacle)
  }

  private applyTo({ path, destination, metadata }: Item): void {
    applyMetadata(destination, metadata, (what) => this.report.shortfall(path, what))
  }

  private make(item: Item, create: (path: string) => void, staged = item.standing !== undefined): void {
    if (!staged) {
      create(item.destination)
      return
    }

    const temporary = this.clearTemporary(item)
    try {
      create(temporary)
      this.putInPlace(temporary, item)
    } catch (error) {
      if (!(error instanceof CutShort)) removeQuietly(temporary)
      throw error
    }
    // A rename does nothing if both names are already those of one file.
    removeQuietly(temporary)
  }
}

function beside({ destination }: Item, name: string): string {
  return `${destination.slice(0, destination.lastIndexOf('/'))}/${name}`
}

function copyFile(from: string, to: string): void {
  try {
    copyFileSync(osPath(from), osPath(to), constants.COPYFILE_EXCL)
  } catch (error) {
    if (!mayBeUnsupported(error)) throw error
    removeQuietly(to)
    copyPlainly(from, to)
  }
}
