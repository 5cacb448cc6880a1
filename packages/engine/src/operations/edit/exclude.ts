import {
  type Checkpoint,
  checkTreeDepth,
  type Filemeta,
  type Gap,
  joinPath,
  type Snapshot,
  type SnapshotBody,
  splitPath,
  type TreeReader,
} from '@larder/core'
import { placeKey, rulesInSnapshot } from '../../exclusions/in-snapshot.ts'
import type { Pattern } from '../../exclusions/patterns.ts'
import { rulesOf } from '../../exclusions/record.ts'
import type { RuleList } from '../../exclusions/rule-list.ts'
import { putGaps, withEntries } from '../../pipeline/folders.ts'
import type { Pipeline } from '../../pipeline/pipeline.ts'

/** A folder after the cut, unless nothing in it matched, and the topmost paths that went. */
interface Cut {
  entries?: Pick<Filemeta, 'tree' | 'size' | 'files' | 'dirs'>
  removed: string[]
}

/** The rules for the snapshots that were made from one place. */
interface Scope {
  place: string
  rules: RuleList
}

/** Takes paths out of snapshots. A folder that several of them share at one path is read once. */
export class Excluder {
  private readonly cuts = new Map<string, Cut>()
  private readonly lists = new Map<string, RuleList>()

  constructor(
    private readonly pipeline: Pipeline,
    private readonly tree: TreeReader,
    private readonly patterns: readonly Pattern[],
  ) {}

  /** For when a prune has taken the rewritten folders. */
  reset(): void {
    this.cuts.clear()
  }

  /** After the last snapshot: the warnings of patterns that may have missed what they were meant for. */
  async surprises(): Promise<Set<string>> {
    const warnings = await Promise.all(Array.from(this.lists.values(), (rules) => rules.surprises()))
    return new Set(warnings.flat())
  }

  async exclude(snapshot: Snapshot): Promise<{ changes: Partial<SnapshotBody>; removed: string[] }> {
    if (this.patterns.length === 0) return { changes: {}, removed: [] }

    const scope = await this.rulesFor(snapshot)
    const cut = await this.cut(scope, snapshot.root, '', 0)
    const root = { ...snapshot.root, ...cut.entries }

    // Of a file over the size limit the snapshot has only the name, which must go too.
    const removed = [...cut.removed]
    for (const path of rulesOf(snapshot)?.tooLarge ?? []) {
      const isCutAlready = cut.removed.some((folder) => path.startsWith(`${folder}/`))
      if (!isCutAlready && (await this.covers(scope.rules, snapshot.root, path))) removed.push(path)
    }

    const kept: Gap[] = []
    const dropped: string[] = []
    for (const gap of await this.tree.gaps(snapshot)) {
      const isExcluded = await this.covers(scope.rules, snapshot.root, gap.path)
      if (isExcluded) dropped.push(gap.path)
      else kept.push(gap)
    }
    if (dropped.length === 0) return { changes: { root }, removed }

    // A change token counts on the gaps to name what must be tried again. A local source's state holds none.
    const state = snapshot.source.type === 'local' ? snapshot.state : {}
    const gaps = { gaps: putGaps(this.pipeline, kept), gapCount: snapshot.gapCount - dropped.length, state }
    return { changes: { root, ...gaps }, removed: [...new Set([...removed, ...dropped])] }
  }

  /** Whether a checkpoint has anything that the patterns match, whole or in part. */
  async matchesIn(checkpoint: Checkpoint): Promise<boolean> {
    const { root, partial } = checkpoint
    const { rules } = await this.rulesFor(checkpoint)
    for (const { path } of [...partial, ...(await this.tree.gaps(checkpoint))]) {
      if (await this.covers(rules, root, path)) return true
    }
    for await (const { path, meta } of this.tree.walk({ path: '', meta: root })) {
      if (rules.excludes(path, meta.type === 'dir')) return true
    }
    return false
  }

  private async cut(scope: Scope, folder: Filemeta, path: string, depth: number): Promise<Cut> {
    checkTreeDepth(depth)
    const key = `${scope.place}\0${path}\0${folder.tree}`
    const known = this.cuts.get(key)
    if (known) return known

    const kept: Filemeta[] = []
    const removed: string[][] = []
    for (const entry of await this.tree.list(folder)) {
      const inner = joinPath(path, entry.name)
      if (scope.rules.excludes(inner, entry.type === 'dir')) {
        removed.push([inner])
      } else if (entry.tree) {
        const below = await this.cut(scope, entry, inner, depth + 1)
        kept.push({ ...entry, ...below.entries })
        removed.push(below.removed)
      } else {
        kept.push(entry)
      }
    }

    const result: Cut = { removed: removed.flat() }
    if (result.removed.length > 0) {
      const { tree, size, files, dirs } = withEntries(this.pipeline, folder, kept)
      result.entries = { tree, size, files, dirs }
      await this.pipeline.tasks.room()
    }

    this.cuts.set(key, result)
    return result
  }

  private async covers(rules: RuleList, root: Filemeta, path: string): Promise<boolean> {
    const names = splitPath(path)
    if (names.length === 0) return false
    if (names.some((_, i) => i > 0 && rules.excludes(names.slice(0, i).join('/'), true))) return true

    // What could not be read may have no record to say whether it was a folder.
    const entry = await this.tree.lookup(root, path)
    if (entry) return rules.excludes(path, entry.type === 'dir')
    return rules.excludes(path, true) || rules.excludes(path, false)
  }

  /** Snapshots that lie alike share their rules, and so what those have matched. */
  private async rulesFor(snapshot: Snapshot): Promise<Scope> {
    const place = placeKey(snapshot)
    const rules =
      this.lists.get(place) ?? (await rulesInSnapshot(this.patterns, snapshot, this.tree, { isDestructive: true }))
    this.lists.set(place, rules)
    return { place, rules }
  }
}
