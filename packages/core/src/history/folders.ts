/** A repository as folders, the way a mount and WebDAV show it: one for each source, and in it one for each snapshot. */
import type { Keys } from '../crypto/keys.ts'
import type { Filemeta } from '../format/filemeta.ts'
import { groupBySource, type Snapshot, wholeJobOf } from '../format/snapshot.ts'
import { shortId } from '../layout.ts'
import { latestOf } from '../repo/select.ts'
import { toHex, utf8 } from '../util/bytes.ts'
import { portableName } from '../util/names.ts'

export interface SourceHistory {
  id: string
  /** Newest first. */
  snapshots: Snapshot[]
}

/** A folder above the snapshots has `children`, and a snapshot's own has `snapshot`. */
export interface ShownFolder extends Filemeta {
  children?: ShownFolder[]
  snapshot?: Snapshot
}

/** The source with the newest snapshot comes first. */
export function historiesOf(snapshots: readonly Snapshot[], { primitives }: Keys): SourceHistory[] {
  return Array.from(groupBySource(snapshots), ([key, members]) => ({
    id: toHex(primitives.sha256(utf8(key))).slice(0, 8),
    snapshots: members,
  }))
}

export function titleOf({ source }: Pick<Snapshot, 'source'>): string {
  const names = source.paths.map((path) => path.split(/[\\/]/).findLast((name) => name !== '') ?? path)
  const more = names.length > 3 ? ` and ${names.length - 3} more` : ''
  const job = wholeJobOf(source) === undefined ? source.job : undefined
  return job ?? source.name ?? names.slice(0, 3).join(', ') + more
}

/** Of snapshots that are newest first. */
export function topFolder(snapshots: readonly Snapshot[], keys: Keys, now: Date): ShownFolder {
  const sources = historiesOf(snapshots, keys).map((history) => sourceFolder(history, now))
  return madeUp('', sources)
}

function sourceFolder({ id, snapshots }: SourceHistory, now: Date): ShownFolder {
  const newest = snapshots[0]!
  const title = `${newest.source.account} ${titleOf(newest)}`.slice(0, 60)
  const name = portableName(`${title} ${id}`).replaceAll(' ', '-')

  const latest = snapshotFolder(latestOf(snapshots, now), 'latest')
  const dated = snapshots.map((snapshot) => snapshotFolder(snapshot, datedName(snapshot)))
  return madeUp(name, [latest, ...dated])
}

function datedName({ time, id }: Snapshot): string {
  return `${time.toISOString().replace(/:|\.\d+/g, '')}-${shortId(id)}`
}

function snapshotFolder(snapshot: Snapshot, name: string): ShownFolder {
  return { ...snapshot.root, name, mtime: BigInt(+snapshot.time) * 1_000_000n, snapshot }
}

function madeUp(name: string, children: ShownFolder[]): ShownFolder {
  const mtime = children[0]?.mtime ?? 0n
  return { name, type: 'dir', size: 0, mtime, children }
}
