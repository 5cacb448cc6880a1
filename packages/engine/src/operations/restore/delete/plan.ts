/** Lists what `delete` would remove from a target. It only reads, and follows no link. */
import { type BigIntStats, lstatSync, readdirSync, statSync } from 'node:fs'
import { resolve } from 'node:path'
import { setImmediate } from 'node:timers/promises'
import {
  asFault,
  checkTreeDepth,
  compareNames,
  type Gap,
  hasCode,
  isLocalFault,
  joinPath,
  nameFromBytes,
  type Repository,
  type Snapshot,
  splitPath,
  type TreeReader,
  throwIfAborted,
} from '@larder/core'
import { errorCode, isPlaceholder, Mounts, osPath } from '@larder/os'
import type { RulesRecord } from '../../../exclusions/record.ts'
import { isFromThisHost } from '../../../session/places.ts'
import { folderOf } from '../../../session/repository-folder.ts'
import type { Fit } from '../fit.ts'
import type { Picked, Picker } from '../picker.ts'
import { foldersUpFrom } from '../place.ts'
import { type IgnoreFile, LeftOut } from './left-out.ts'
import { likeness, rulesForDeleting, whySpared } from './scope.ts'

/** An entry of the target, by the path that it would have in the snapshot. */
export interface Found {
  path: string
  place: string
  stats: BigIntStats
}

export interface DeletionPlan {
  /** Each folder comes after all that it holds. */
  doomed: Found[]
  spared: { path: string; reason: string }[]
}

export interface DeletionRequest {
  repo: Repository
  tree: TreeReader
  snapshot: Snapshot
  picker: Picker
  fit: Fit
  /** Files and folders that must stay. */
  keep: readonly string[]
}

/** What holds within one folder. */
interface Scope {
  /** The backup looked at all the folder's entries. */
  isCovered: boolean
  ignoreFiles: readonly IgnoreFile[]
  depth: number
}

const LEFT_OUT = 'the backup left it out'
const NOT_READ = 'the backup could not read it, or a repair cut it out'
const MOUNTED = 'another file system is mounted there'
const IN_USE = 'Larder needs it'
const REPOSITORY_NAMES = ['config', 'keys']

/** `target` is a real path, and is absent if nothing is there yet. */
export async function planDeletion(request: DeletionRequest, target: string | undefined): Promise<DeletionPlan> {
  const { tree, snapshot, fit } = request
  const gaps = await tree.gaps(snapshot).catch((error): Gap[] => {
    asFault(error)
    return []
  })
  const record = rulesForDeleting(snapshot, fit, gaps.length)
  const planner = new Planner(request, record, await LeftOut.of({ ...request, record, gaps }))
  if (target !== undefined) await planner.start(target)
  return planner.plan
}

class Planner {
  readonly plan: DeletionPlan = { doomed: [], spared: [] }
  private readonly mounts = new Mounts()
  private readonly inUse: ReadonlySet<string>

  constructor(
    private readonly run: DeletionRequest,
    private readonly record: RulesRecord,
    private readonly leftOut: LeftOut,
  ) {
    const repository = folderOf(run.repo.store)
    this.inUse = new Set([...run.keep, ...(repository === undefined ? [] : [repository])].flatMap(identitiesOf))
  }

  async start(place: string): Promise<void> {
    const { picker, tree, snapshot } = this.run
    const { path } = picker.root

    // The target may stand for a folder deeper in the snapshot, where the rules from above hold too.
    const ignoreFiles: IgnoreFile[] = []
    let above = ''
    for (const name of splitPath(path)) {
      if (this.leftOut.isGap(above)) return this.spare(path, NOT_READ)
      ignoreFiles.push(...(await this.leftOut.ignoreFilesIn(above, await tree.lookup(snapshot.root, above), undefined)))
      above = joinPath(above, name)
    }

    const top = { path, place, stats: lstatSync(osPath(place), { bigint: true }) }
    await this.visit(top, picker.root, { isCovered: this.leftOut.named.has(path), ignoreFiles, depth: 0 })
  }

  /** `saved` is absent for a folder that the snapshot lacks. Returns whether all that it holds is to go. */
  private async visit(folder: Found, saved: Picked | undefined, scope: Scope): Promise<boolean> {
    checkTreeDepth(scope.depth)
    await setImmediate()
    throwIfAborted(this.run.repo.signal)

    try {
      if (!this.leftOut.isGap(folder.path)) return await this.visitEntries(folder, saved, scope)
      this.spare(folder.path, NOT_READ)
    } catch (error) {
      const isOfFolder = isLocalFault(error) || hasCode(error, 'USAGE') || /^E[A-Z]+$/.test(errorCode(error) ?? '')
      if (!isOfFolder) throw error
      this.spare(folder.path, 'not all of it could be compared')
    }
    return false
  }

  private async visitEntries(folder: Found, saved: Picked | undefined, outer: Scope): Promise<boolean> {
    const { tree, picker } = this.run
    const names = readdirSync(osPath(folder.place), 'buffer').map(nameFromBytes).sort(compareNames)
    const savedNames = saved ? (await tree.list(saved.meta)).map(({ name }) => name) : []
    const chosen = new Map((saved ? await picker.list(saved) : []).map((entry) => [entry.meta.name, entry]))
    const known = new Set(savedNames)
    const alike = new Set(savedNames.map(likeness))

    const ownFiles = await this.leftOut.ignoreFilesIn(folder.path, saved?.meta, folder.place)
    const scope = { ...outer, ignoreFiles: [...outer.ignoreFiles, ...ownFiles], depth: outer.depth + 1 }
    const whyClosed = this.whyClosed(names, savedNames)
    if (whyClosed) {
      if (scope.isCovered && names.some((name) => !known.has(name))) this.spare(folder.path, whyClosed)
      scope.isCovered = false
    }

    let isEmptied = whyClosed === undefined
    for (const name of names) {
      const entry = chosen.get(name)
      // A folder that only leads to a chosen path is not itself restored.
      const isExtra = !known.has(name) && scope.isCovered && !saved?.only
      if (!isExtra && !entry?.meta.tree) continue

      const place = `${folder.place.replace(/\/$/, '')}/${name}`
      const found = { path: joinPath(folder.path, name), place, stats: lstatSync(osPath(place), { bigint: true }) }
      if (entry) {
        await this.enterSaved(found, entry, folder, scope)
        continue
      }

      const reason =
        this.whyGuarded(found, folder, scope) ??
        whySpared(
          {
            name,
            size: found.stats.isFile() ? Number(found.stats.size) : undefined,
            isInSavedFolder: saved !== undefined,
            hasTwin: alike.has(likeness(name)),
            isOlderThanBackup: saved !== undefined && this.isOlderThanBackup(found.stats),
          },
          this.record,
        )
      if (reason) this.spare(found.path, reason)

      const isDoomed = !reason && (!found.stats.isDirectory() || (await this.visit(found, undefined, scope)))
      if (isDoomed) this.plan.doomed.push(found)
      else isEmptied = false
    }
    return isEmptied
  }

  private async enterSaved(found: Found, entry: Picked, parent: Found, scope: Scope): Promise<void> {
    // Anything else in a folder's place is moved aside by the restore.
    if (!found.stats.isDirectory()) return
    if (this.inUse.has(identityOf(found.stats))) return this.spare(found.path, IN_USE)

    const isNamed = this.leftOut.named.has(found.path)
    let isCovered = isNamed || (scope.isCovered && !this.leftOut.excludes(found.path, true, scope.ignoreFiles))

    // What was saved of a mount point may have been only the empty folder beneath it, or another disk.
    const mayHaveBeenMount = entry.meta.files === 0 && entry.meta.dirs === 0 && this.stayedOnOneDisk
    if (isCovered && !isNamed && (mayHaveBeenMount || this.isMount(found, parent))) {
      isCovered = false
      const reason = mayHaveBeenMount ? 'the backup may have left it out as another file system' : MOUNTED
      if (!mayHaveBeenMount || readdirSync(osPath(found.place)).length > 0) this.spare(found.path, reason)
    }
    await this.visit(found, entry, { ...scope, isCovered })
  }

  /** Why none of a folder's own entries may go, if that is so. */
  private whyClosed(names: readonly string[], savedNames: readonly string[]): string | undefined {
    if (this.leftOut.hasMarker([...names, ...savedNames])) return 'a marker in it made the backup leave it out'
    // A backup leaves out its own repository without a word, and this restore may be reading a copy.
    const isRepository = REPOSITORY_NAMES.every((name) => names.includes(name)) && names.includes('pack')
    return isRepository ? 'it looks like a repository' : undefined
  }

  private whyGuarded(found: Found, parent: Found, { ignoreFiles }: Scope): string | undefined {
    const { path, place, stats } = found
    const isFolder = stats.isDirectory()
    if (this.inUse.has(identityOf(stats))) return IN_USE
    if (this.run.picker.excludesPath(path, isFolder)) return 'this restore excludes it'
    if (this.leftOut.isGap(path)) return NOT_READ
    if (this.leftOut.excludes(path, isFolder, ignoreFiles)) return LEFT_OUT
    if (this.isMount(found, parent)) return MOUNTED
    if (stats.isSocket()) return 'no backup saves a socket'

    const isInCloud = stats.isFile() && isPlaceholder(place, { size: Number(stats.size), blocks: Number(stats.blocks) })
    return isInCloud ? 'it is only in the cloud' : undefined
  }

  /** Folders alone go by their device: on an overlay file system, files report that of their layer. */
  private isMount({ place, stats }: Found, parent: Found): boolean {
    return this.mounts.lists(place) || (stats.isDirectory() && stats.dev !== parent.stats.dev)
  }

  /** The first release did not record it. */
  private get stayedOnOneDisk(): boolean {
    return this.run.snapshot.state.oneFileSystem !== 'false'
  }

  /** Moving an entry into a folder renews its change time. So this one was left out, whatever the rules now say. */
  private isOlderThanBackup({ ctimeMs }: BigIntStats): boolean {
    const { fit, snapshot } = this.run
    return fit.isSource && isFromThisHost(snapshot) && Number(ctimeMs) < +snapshot.started
  }

  private spare(path: string, reason: string): void {
    this.plan.spared.push({ path: path || '.', reason })
  }
}

function identityOf({ dev, ino }: BigIntStats): string {
  return `${dev}:${ino}`
}

/** Of what a path names, and of the links through which it does. */
function identitiesOf(path: string): string[] {
  try {
    const way = foldersUpFrom(resolve(path)).map((step) => lstatSync(osPath(step), { bigint: true }))
    return [statSync(osPath(path), { bigint: true }), ...way.filter((step) => step.isSymbolicLink())].map(identityOf)
  } catch {
    return []
  }
}
