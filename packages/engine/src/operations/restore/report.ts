import {
  compareNames,
  describeProblem,
  isCheckpoint,
  isLocalFault,
  joinPath,
  LarderError,
  type Log,
  type Snapshot,
  type TreeEntry,
} from '@larder/core'
import { errorCode, hasNativeCalls, isRiskyName, mayRefuseName, reasonOf, whyIllegal } from '@larder/os'
import type { Progress } from '../../session/environment.ts'
import { isFatal, type Shortfall } from '../../workers/metadata.ts'
import { CutShort } from '../../workers/replace.ts'
import type { Obstacle } from './obstacle.ts'
import type { Displaced, RestoreError, RestoreOptions, RestoreResult } from './options.ts'

const SHORTFALLS: Record<Shortfall, string> = {
  owner: 'the owner or group',
  mode: 'the mode',
  xattrs: 'extended attributes',
  mtime: 'the time',
  link: 'the hard link',
}

const RENAME_REMEDY = '; --rename-illegal gives it another name'

function nameOf(path: string): string {
  return path.slice(path.lastIndexOf('/') + 1)
}

/** What a restore has done, and what it could not. */
export class Report {
  private readonly displacements: Displaced[] = []
  /** From paths in the snapshot to those in the target. */
  private readonly renamed = new Map<string, string>()
  private readonly errors: RestoreError[] = []
  private readonly counts = { filesWritten: 0, dirsWritten: 0, bytesWritten: 0, filesSkipped: 0 }
  private readonly shortfalls = new Map<Shortfall, { count: number; example: string }>()

  constructor(
    readonly progress: Progress,
    private readonly log: Log,
    private readonly options: Pick<RestoreOptions, 'onEntry' | 'dryRun' | 'renameIllegal'>,
  ) {}

  get hasErrors(): boolean {
    return this.errors.length > 0
  }

  resultFor(snapshot: Snapshot): RestoreResult {
    const { id, time, source } = snapshot
    const byPath = (a: { path: string }, b: { path: string }): number => compareNames(a.path, b.path)
    return {
      snapshot: id,
      created: time,
      source,
      ...(isCheckpoint(snapshot) && { unfinished: true, created: snapshot.finished }),
      ...this.counts,
      displaced: this.displacements.toSorted(byPath),
      renamed: Array.from(this.renamed, ([path, to]) => ({ path, to })).sort(byPath),
      errors: this.errors.toSorted(byPath),
    }
  }

  /** Whether this system allows the name that an entry is to get. Notes a refusal, or that the name is a new one. */
  acceptsName({ path, meta: { name } }: TreeEntry): boolean {
    const refusal = whyIllegal(name)
    if (refusal) this.errors.push({ path, message: refusal + RENAME_REMEDY, damage: false })
    else if (this.options.renameIllegal && name !== nameOf(path)) this.renamed.set(path, this.beside(path, name))
    return refusal === undefined
  }

  /** The path in the target of `name`, in the folder that holds the snapshot's `path`. */
  private beside(path: string, name: string): string {
    const folder = path.slice(0, Math.max(0, path.lastIndexOf('/')))
    if (folder === '' || this.renamed.size === 0) return joinPath(folder, name)
    return joinPath(this.renamed.get(folder) ?? this.beside(folder, nameOf(folder)), name)
  }

  wrote({ path, meta: { type } }: TreeEntry, size: number): void {
    if (type === 'dir') {
      this.counts.dirsWritten++
    } else {
      this.counts.filesWritten++
      this.progress.files++
    }
    this.counts.bytesWritten += size

    this.options.onEntry?.({ path, type, size })
  }

  skipped(size: number): void {
    this.counts.filesSkipped++
    this.progress.files++
    this.progress.bytes += size
  }

  flagged({ path, meta }: TreeEntry): void {
    this.log.warn(`"${path}" ${describeProblem(meta.problem!)}.`)
  }

  /** Warns at once, so that a restore that stops later has still said where the user's files went. */
  displaced({ path }: TreeEntry, { was, aside }: Obstacle): void {
    const movedTo = aside === undefined ? null : this.beside(path, aside)
    this.displacements.push({ path, was, movedTo })

    const fate = movedTo === null ? 'replaced' : `moved to "${movedTo}"`
    this.log.warn(`In the place of "${path}" stood ${was}, which ${this.options.dryRun ? 'would be' : 'was'} ${fate}.`)
  }

  /** For a hard link to an entry that has failed. */
  failedLike(path: string, other: string): void {
    this.errors.push({ ...this.errors.findLast((error) => error.path === other)!, path })
  }

  /** Notes a failure of one entry. Throws for one that the next entry would meet too. */
  failed(path: string, error: unknown): void {
    if (error instanceof CutShort) this.refused(path, error.message)
    else if (isLocalFault(error)) this.errors.push({ path, message: error.message, damage: error.code === 'DAMAGED' })
    else if (error instanceof LarderError || errorCode(error) === undefined) throw error
    else this.refused(path, reasonOf(error), isFatal(error))
  }

  /** The target would not take an entry. */
  refused(path: string, reason: string, fatal = false): void {
    if (fatal) {
      throw new LarderError(
        'TARGET_FAILED',
        `The restore stopped at "${path || '.'}": ${reason}. No partial file was left. Make room and resume with --overwrite, or choose another target.`,
      )
    }

    const code = /\((E[A-Z]+)\)$/.exec(reason)?.[1]
    const message = code === 'EEXIST' ? 'its name collides with another on this file system' : reason
    const isForName = code === 'EEXIST' || (mayRefuseName(code) && isRiskyName(nameOf(path)))
    const remedy = isForName && !this.options.renameIllegal ? RENAME_REMEDY : ''
    this.errors.push({ path, message: message + remedy, damage: false })
  }

  shortfall(path: string, what: Shortfall): void {
    const known = this.shortfalls.get(what)
    if (known) known.count++
    else this.shortfalls.set(what, { count: 1, example: path || '.' })
  }

  /** One line, however many entries it concerns. */
  summarize(): void {
    const { log } = this
    // The line about koffi says it.
    const lacksKoffi = !hasNativeCalls() && process.platform !== 'win32'
    if (lacksKoffi) this.shortfalls.delete('xattrs')

    const parts = Array.from(this.shortfalls, ([what, { count, example }]) =>
      count === 1
        ? `${SHORTFALLS[what]} of "${example}"`
        : `${SHORTFALLS[what]} of ${count} entries (such as "${example}")`,
    )
    const remedy = process.getuid?.() ? ' Restoring as root sets more.' : ''
    if (parts.length > 0) log.warn(`Could not set ${parts.join(', ')}.${remedy}`)

    if (lacksKoffi) {
      log.warn(
        'The optional package koffi is missing or cannot be loaded, so times are set to the microsecond only, and extended attributes, ' +
          'ACLs, FIFOs and device nodes are not restored. Install Larder with its optional packages to get them.',
      )
    }
  }
}
