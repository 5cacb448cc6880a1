/** Gives one of restic's snapshots the identity and the shape that a backup of the same paths has. */
import { ALL_DRIVES, compareNames, isWindowsPath, KiB, machineNames, machinePath, type SourceInfo } from '@larder/core'
import type { SourceEntry } from '../source.ts'
import type { ResticBlobs } from './blobs.ts'
import { type Located, Locator } from './locate.ts'
import type { ResticSnapshot } from './snapshots.ts'
import { folderOf } from './tree.ts'

export interface ResticSource {
  /** Its type is `restic` if the tree could not be matched with the paths, and is as restic has it. */
  info: SourceInfo
  root: SourceEntry
  rootPath?: string
}

/** Every run reads every snapshot. More than this comes from a list, which a backup does not record either. */
const LONGEST_PATHS = 128 * KiB

/** Throws `ResticDamage` if the folders on the way to the paths cannot be read. */
export async function resticSource(blobs: ResticBlobs, snapshot: ResticSnapshot): Promise<ResticSource> {
  const { host: account, paths } = snapshot
  const tree = folderOf(blobs, snapshot.tree)
  const found = await new Locator(tree).locate(paths)
  const machine = paths.some(isWindowsPath) ? ALL_DRIVES : '/'
  const pathOf = (names: readonly string[]): string => machinePath(machine, names.join('/'))
  if (!found) {
    const top = pathOf(commonStart(paths.map(machineNames)))
    return { info: { type: 'restic', account, paths: identity(paths, top) }, root: tree }
  }

  const [first] = found as [Located]
  const only = found.length === 1 ? (first.chain.at(-1) ?? tree) : undefined
  const isStream = only?.type === 'file' && only.hasNoInode && first.names.length === 1 && machine === '/'
  if (isStream) return { info: { type: 'stream', account, paths: [only.name] }, root: tree }

  const isFolder = only?.type === 'dir'
  const top = isFolder ? first.names : commonStart(found.map(({ names }) => names.slice(0, -1)))
  const rootPath = pathOf(top)
  const mended = found.map(({ names }) => pathOf(names))
  const spelled = paths.map((path) => (path.includes('\ufffd') && mended.find(isLike(path))) || path)
  // A mere common parent was not backed up, and must not lend its attributes to a restore's target.
  const root = isFolder ? { ...only, name: '' } : folderAbove(found, top.length)
  return { info: { type: 'local', account, paths: identity(spelled, rootPath) }, root, rootPath }
}

function isLike(lossy: string): (path: string) => boolean {
  return (path) => path.replace(/\p{Cs}/gu, '\ufffd') === lossy
}

function identity(paths: readonly string[], top: string): string[] {
  return paths.join().length > LONGEST_PATHS ? [`list-in:${top}`] : [...new Set(paths)].sort(compareNames)
}

function commonStart([first = [], ...others]: readonly string[][]): string[] {
  const differsAt = first.findIndex((name, at) => others.some((other) => other[at] !== name))
  return differsAt < 0 ? first : first.slice(0, differsAt)
}

/** The folder that holds all of these paths, whose first `depth` names lead to it. */
function folderAbove(paths: readonly Located[], depth: number): SourceEntry {
  const groups = new Map<string, Located[]>()
  for (const path of paths) {
    const name = path.names[depth]!
    if (!groups.has(name)) groups.set(name, [])
    groups.get(name)!.push(path)
  }

  const entries = Array.from(groups, ([name, group]): SourceEntry => {
    const saved = group.map(({ names, chain }) => chain.at(depth - names.length)).find((entry) => entry !== undefined)
    if (group[0]!.names.length === depth + 1) return { ...saved!, name }
    // restic has this folder's attributes only if it was typed as a part of a path.
    const folder = folderAbove(group, depth + 1)
    return { ...(saved ?? folder), name, treeId: undefined, list: folder.list }
  })
  return { name: '', type: 'dir', mtime: 0n, list: async () => entries }
}
