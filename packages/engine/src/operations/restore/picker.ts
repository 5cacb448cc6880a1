import {
  asFault,
  checkTreeDepth,
  compareNames,
  type Filemeta,
  joinPath,
  LarderError,
  type Log,
  noSuchPath,
  splitPath,
  type TreeEntry,
  type TreeReader,
} from '@larder/core'
import type { Pattern } from '../../exclusions/patterns.ts'
import type { RuleList } from '../../exclusions/rule-list.ts'

export interface PickOptions {
  /** Only these files and folders, each absolute or from the root, and restored under its path from the root. By default everything. */
  paths?: readonly string[]
  /** In the syntax of `.gitignore`, relative to the snapshot's root. */
  exclude?: readonly Pattern[]
  /** Only what matches one of these, in the same syntax but without `!`. A folder that matches comes whole. */
  include?: readonly string[]
}

export interface Picked extends TreeEntry {
  /** Set on a folder that is merely on the way to a chosen path: these of its entries lead there. */
  only?: Map<string, Picked>
  /** Why `only` may lack some entries. */
  faults?: unknown[]
}

/** Makes a record fit for where it goes. */
type Adapt = (meta: Filemeta) => Filemeta

/** The part of a snapshot that a user has asked for. Nothing outside it is read. */
export class Picker {
  /** At most: exclusions are not subtracted. */
  readonly totals = { totalFiles: 0, totalBytes: 0 }

  private constructor(
    private readonly tree: TreeReader,
    public root: Picked,
    private readonly rules: RuleList,
    private readonly adapt: Adapt | undefined,
  ) {}

  /** Refuses a choice that matches nothing, before anything is written. */
  static async of(
    tree: TreeReader,
    root: Filemeta,
    { paths = [], adapt }: PickOptions & { adapt?: Adapt },
    rules: RuleList,
  ): Promise<Picker> {
    const routes = paths.map(splitPath).sort((a, b) => a.length - b.length)
    const isWhole = routes.length === 0 || routes[0]!.length === 0
    const picker = new Picker(
      tree,
      { path: '', meta: adapt?.(root) ?? root, only: isWhole ? undefined : new Map() },
      rules,
      adapt,
    )

    if (isWhole) picker.count(root)
    for (const names of routes) await picker.add(names)

    if (!rules.isEmpty && root.files! > 0 && !(await picker.hasAnyFile())) {
      throw new LarderError('NOT_FOUND', 'The exclusions leave no file to restore, so nothing was written.')
    }
    return picker
  }

  /** Narrows the choice to what some pattern matches. Gives the patterns that match nothing, and refuses if all do. */
  async include(patterns: ReadonlyMap<string, RuleList>): Promise<string[]> {
    const unmatched = new Set(patterns.keys())
    const matches = ({ path, meta }: TreeEntry): boolean => {
      const hits = [...patterns].filter(([, rules]) => rules.excludes(path, meta.type === 'dir'))
      for (const [pattern] of hits) unmatched.delete(pattern)
      return hits.length > 0
    }

    Object.assign(this.totals, { totalFiles: 0, totalBytes: 0 })
    const root = await this.narrow(this.root, matches, 0)
    if (!root)
      throw new LarderError(
        'NOT_FOUND',
        `Nothing matches --include ${[...unmatched].join(' or ')}, so nothing was written.`,
      )
    this.root = root

    // The others may match within a folder that came whole.
    for await (const entry of this.walk((_path, error) => asFault(error))) {
      if (unmatched.size === 0) break
      matches(entry)
    }
    return [...unmatched]
  }

  /** Whether the exclusions would leave out an entry at this path. */
  excludesPath(path: string, isFolder: boolean): boolean {
    return this.rules.excludes(path, isFolder)
  }

  /** Makes a folder the root. All that is chosen must lie in it. Paths stay relative to the snapshot's root. */
  enter(names: readonly string[]): void {
    for (const name of names) this.root = this.root.only!.get(name)!
  }

  /** A folder's chosen entries, in byte order. See `HamtReader.list` for `onFault`. */
  async list(folder: Picked, onFault?: (error: unknown) => void): Promise<Picked[]> {
    for (const fault of folder.faults ?? []) {
      if (!onFault) throw fault
      onFault(fault)
    }
    if (folder.only) return [...folder.only.values()].sort((a, b) => compareNames(a.meta.name, b.meta.name))

    const metas = await this.tree.list(folder.meta, onFault)
    const entries = metas.map((meta) => ({ path: joinPath(folder.path, meta.name), meta: this.adapt?.(meta) ?? meta }))
    return this.rules.isEmpty ? entries : entries.filter((entry) => !this.excludes(entry))
  }

  /** All that is chosen, each folder before its entries. */
  async *walk(onFault?: (path: string, error: unknown) => void): AsyncGenerator<Picked> {
    const lastToFirst = async (folder: Picked): Promise<Picked[]> => {
      const entries = await this.list(folder, onFault && ((error) => onFault(folder.path, error)))
      return entries.reverse()
    }

    // For each folder that is being walked, the entries that are still to come.
    const stack = [await lastToFirst(this.root)]
    while (stack.length > 0) {
      const entry = stack.at(-1)!.pop()
      if (!entry) {
        stack.pop()
        continue
      }

      yield entry
      if (entry.meta.tree) {
        stack.push(await lastToFirst(entry))
        checkTreeDepth(stack.length - 1)
      }
    }
  }

  /** Once the walk is over: warns of patterns that may not have done what their writer meant. */
  async warnOfSurprises(log: Log): Promise<void> {
    for (const warning of await this.rules.surprises()) log.warn(warning)
  }

  /** The same ahead of the walk, at the cost of one more. Damage is left for the real walk to report. */
  async warnOfSurprisesEarly(log: Log): Promise<void> {
    if (this.rules.isEmpty) return

    try {
      // The rules note what they match, so the entries themselves are of no use here.
      const walk = this.walk((_path, error) => asFault(error))
      let step = await walk.next()
      while (!step.done) step = await walk.next()
    } catch (error) {
      asFault(error)
    }
    await this.warnOfSurprises(log)
  }

  private async add(names: readonly string[]): Promise<void> {
    let at = this.root
    // A shorter path has already chosen all that lies here.
    let isCovered = !this.root.only

    for (const [i, name] of names.entries()) {
      const path = joinPath(at.path, name)
      const meta = at.only?.get(name)?.meta ?? (await this.tree.lookup(at.meta, name))
      if (!meta) throw noSuchPath(names.join('/'))

      const isLast = i === names.length - 1
      const next: Picked = at.only?.get(name) ?? {
        path,
        meta: this.adapt?.(meta) ?? meta,
        only: isLast || isCovered ? undefined : new Map(),
      }
      if (this.excludes(next)) {
        throw new LarderError('NOT_FOUND', `"${path}" is asked for and also excluded, so nothing was written.`)
      }

      if (isLast && at.only && !at.only.has(name)) this.count(meta)
      at.only?.set(name, next)
      at = next
      isCovered ||= !next.only
    }
  }

  /** `undefined` if nothing in the folder matches. A damaged one stays, so that the restore reports it. */
  private async narrow(
    folder: Picked,
    matches: (entry: Picked) => boolean,
    depth: number,
  ): Promise<Picked | undefined> {
    checkTreeDepth(depth)
    const faults: unknown[] = []
    const only = new Map<string, Picked>()

    for (const entry of await this.list(folder, (error) => faults.push(asFault(error)))) {
      if (matches(entry)) {
        only.set(entry.meta.name, entry)
        this.count(entry.meta)
      } else if (entry.meta.tree) {
        const inner = await this.narrow(entry, matches, depth + 1)
        if (inner) only.set(entry.meta.name, inner)
      }
    }
    return only.size + faults.length > 0 ? { ...folder, only, faults } : undefined
  }

  private count(meta: Filemeta): void {
    this.totals.totalFiles += meta.files ?? 1
    this.totals.totalBytes += meta.size
  }

  private excludes({ path, meta }: TreeEntry): boolean {
    return this.rules.excludes(path, meta.type === 'dir')
  }

  private async hasAnyFile(): Promise<boolean> {
    let isUnsure = this.totals.totalFiles === 0
    const onFault = (): void => {
      isUnsure = true
    }

    for await (const { meta } of this.walk(onFault)) {
      if (!meta.tree) return true
    }
    return isUnsure
  }
}
