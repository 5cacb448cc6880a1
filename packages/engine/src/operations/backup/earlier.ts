/** What earlier snapshots have at the paths of a new one. The root may have moved since, as when a job gets a path. */
import {
  asFault,
  type Filemeta,
  type Gap,
  joinPath,
  LarderError,
  lineOf,
  pathAfterMove,
  rootPathOf,
  type Snapshot,
  splitPath,
  type TreeReader,
} from '@larder/core'

/** A folder of an earlier snapshot, and its path in the new one. */
export interface Counterpart {
  meta: Filemeta
  path: string
}

type NameTest = (name: string) => boolean

/** Gaps, as a tree of their paths. */
interface GapTree {
  path: string
  isGap: boolean
  /** The most files that any later snapshot has of it, in spite of the gap. */
  files: number
  children: Map<string, GapTree>
  /** The versions of this folder that have been searched. */
  searched: Set<string>
}

export class Earlier {
  /** `rootPath` is the new snapshot's, if it is of local files. */
  constructor(
    private readonly tree: TreeReader,
    private readonly history: readonly Snapshot[],
    private readonly rootPath: string | undefined,
  ) {}

  /** The highest folder that the two have in common. */
  async counterpartIn(snapshot: Snapshot): Promise<Counterpart | undefined> {
    const found = await this.foldersDownTo(snapshot)
    return found && { meta: found.folders.at(-1)!, path: found.path }
  }

  /** The snapshot's folders from its root down to that one, and that one's path in the new snapshot. */
  async foldersDownTo(snapshot: Snapshot): Promise<{ folders: Filemeta[]; path: string } | undefined> {
    const move = this.moveFrom(snapshot)
    if (!move) return undefined

    const folders = [snapshot.root]
    for (const name of splitPath(move.from)) {
      const meta = await this.tree.lookup(folders.at(-1)!, name)
      if (!meta?.tree) return undefined
      folders.push(meta)
    }
    return { folders, path: move.to }
  }

  /** A path of the snapshot, as the new one has it. `undefined` if it lies outside. */
  pathFrom(snapshot: Snapshot, path: string): string | undefined {
    const move = this.moveFrom(snapshot)
    const inner = move && beneath(move.from, path)
    return inner === undefined ? undefined : splitPath(`${move!.to}/${inner}`).join('/')
  }

  /**
   * How many files a folder held in the last snapshot that could read it. 0 if that cannot be told. A checkpoint may not
   * have reached the folder, so it counts only if it has some. One that held only names that `ignores` takes held none.
   */
  async filesBefore(path: string, ignores: NameTest, checkpoint?: Snapshot): Promise<number> {
    const files = await this.filesInHistory(path, ignores)
    if (files > 0 || !checkpoint) return files
    const saved = await this.filesIn(checkpoint, path, ignores).catch(asFault)
    return typeof saved === 'number' ? saved : 0
  }

  /**
   * The snapshots that hold the last copy of something that these gaps lack, as `lineOf` gives them. `saved` has the
   * number of files that were saved at a gap's path all the same.
   */
  async fillersOf(gaps: readonly Gap[], saved: ReadonlyMap<string, number>): Promise<string[]> {
    const top = gapNodeAt('')
    for (const { path } of gaps) addGap(top, path).files = saved.get(path) ?? 0
    const fillers = new Set<string>()
    for (const snapshot of gaps.length > 0 ? this.history : []) {
      const fills = await this.fillFrom(snapshot, top).catch(asFault)
      // One that cannot be read may well have it.
      if (fills === true || fills instanceof LarderError) fillers.add(lineOf(snapshot))
    }
    return [...fillers]
  }

  /** The path `from` in the snapshot is the path `to` in the new one. `undefined` if their roots lie apart. */
  private moveFrom(snapshot: Snapshot): { from: string; to: string } | undefined {
    const oldRoot = rootPathOf(snapshot)
    if (this.rootPath === undefined || oldRoot === undefined) return { from: '', to: '' }
    const down = pathAfterMove('', this.rootPath, oldRoot)
    if (down !== undefined) return { from: down, to: '' }
    const up = pathAfterMove('', oldRoot, this.rootPath)
    return up === undefined ? undefined : { from: '', to: up }
  }

  /** The paths of a snapshot's gaps, as the new one has them. */
  private async gapsOf(snapshot: Snapshot): Promise<Set<string>> {
    const { from = '', to = '' } = this.moveFrom(snapshot) ?? {}
    const paths = new Set<string>()
    for (const { path } of await this.tree.gaps(snapshot)) {
      const inner = beneath(from, path)
      if (inner !== undefined) paths.add(splitPath(`${to}/${inner}`).join('/'))
      else if (beneath(path, from) !== undefined) paths.add('')
    }
    return paths
  }

  private async filesInHistory(path: string, ignores: NameTest): Promise<number> {
    for (const snapshot of this.history) {
      const files = await this.filesIn(snapshot, path, ignores).catch(asFault)
      if (typeof files === 'number') return files
    }
    return 0
  }

  /** `undefined` if the snapshot has none because it could not read there. */
  private async filesIn(snapshot: Snapshot, path: string, ignores: NameTest): Promise<number | undefined> {
    const counterpart = await this.counterpartIn(snapshot)
    const inner = counterpart && beneath(counterpart.path, path)
    const meta = inner === undefined ? undefined : await this.tree.lookup(counterpart!.meta, inner)
    if (meta?.files && (await this.hasContent(meta, ignores))) return meta.files
    const gaps = [...(await this.gapsOf(snapshot))]
    return gaps.some((gap) => beneath(gap, path) !== undefined || beneath(path, gap) !== undefined) ? undefined : 0
  }

  /** What cannot be read may well be content. */
  private async hasContent(folder: Filemeta, ignores: NameTest): Promise<boolean> {
    try {
      for await (const { meta } of this.tree.walk(
        { path: '', meta: folder },
        { skip: ({ meta }) => ignores(meta.name) },
      )) {
        if (meta.type !== 'dir') return true
      }
      return false
    } catch (error) {
      asFault(error)
      return true
    }
  }

  /** Closes the gaps that the snapshot can fill, and resolves with whether it has anything for any. */
  private async fillFrom(snapshot: Snapshot, top: GapTree): Promise<boolean> {
    const counterpart = await this.counterpartIn(snapshot)
    if (!counterpart) return false
    const ownGaps = await this.gapsOf(snapshot)
    let fills = false
    const closed: string[] = []

    const offer = (gap: GapTree, meta: Filemeta): void => {
      const files = meta.files ?? 1
      if (!gap.isGap || files === 0) return
      if (meta.problem === undefined && !ownGaps.has(gap.path)) {
        gap.isGap = false
        closed.push(gap.path)
        fills = true
      } else if (files > 2 * gap.files) {
        // It has the same gap, but got much further: a torn copy is better than none, and so is half a disk.
        gap.files = files
        fills = true
      }
    }

    const search = async (gap: GapTree, meta: Filemeta): Promise<void> => {
      offer(gap, meta)
      if (!meta.tree || gap.children.size === 0) return
      // Most snapshots share most folders. With other gaps of its own, the same folder can give another answer.
      const version = `${meta.tree} ${snapshot.gapCount}`
      if (gap.searched.has(version)) return
      gap.searched.add(version)
      for (const entry of await this.tree.list(meta)) {
        const child = gap.children.get(entry.name)
        if (child) await search(child, entry)
      }
    }

    let gap: GapTree | undefined = top
    for (const name of splitPath(counterpart.path)) {
      if (gap) offer(gap, counterpart.meta)
      gap = gap?.children.get(name)
    }
    if (gap) await search(gap, counterpart.meta)

    // What it could not read within those folders is still to be found.
    for (const path of closed.length > 0 ? ownGaps : []) {
      if (closed.some((folder) => beneath(folder, path) !== undefined)) addGap(top, path)
    }
    return fills
  }
}

/** The rest of `path`, if it is `folder` or lies beneath it. */
function beneath(folder: string, path: string): string | undefined {
  if (folder === '' || path === folder) return path.slice(folder.length)
  return path.startsWith(`${folder}/`) ? path.slice(folder.length + 1) : undefined
}

function gapNodeAt(path: string): GapTree {
  return { path, isGap: false, files: 0, children: new Map(), searched: new Set() }
}

function addGap(top: GapTree, path: string): GapTree {
  let node = top
  for (const name of splitPath(path)) {
    const child = node.children.get(name) ?? gapNodeAt(joinPath(node.path, name))
    node.children.set(name, child)
    node.searched.clear()
    node = child
  }
  node.isGap = true
  return node
}
