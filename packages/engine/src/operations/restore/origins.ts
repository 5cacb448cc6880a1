import { hostname } from 'node:os'
import { asFault, rootPathOf, type Snapshot, type SourceInfo, shortId, sourceKey, type TreeReader } from '@larder/core'
import { type Place, routeBetween } from './place.ts'

/** For people: `/srv/shop on web1 (job "nightly")`. */
export function describeSource({ type, account, paths, name, job }: SourceInfo): string {
  const what = name ?? paths.join(', ')
  const where = type === 'local' ? `on ${account}` : `from ${type} ${account}`
  return job === undefined ? `${what} ${where}` : `${what} ${where} (job "${job}")`
}

/** A snapshot of a larger folder, and the names under which it holds the target. */
export interface Holder {
  snapshot: Snapshot
  route: string[]
}

export function howToPutBack({ snapshot, route }: Holder): string {
  return `To put that folder back, restore ${shortId(snapshot.id)} with --target "${rootPathOf(snapshot)}" --path "${route.join('/')}".`
}

/** How a repository's snapshots lie to one target, by the places that they were made from. */
export class Origins {
  private readonly host = hostname()
  /** The snapshots that have the target as their root, or as one of their paths. */
  readonly naming: readonly Snapshot[]
  /** Their sources. */
  private readonly owners: Set<string>

  constructor(
    private readonly place: Place,
    readonly all: readonly Snapshot[],
    private readonly tree: TreeReader,
  ) {
    this.naming = all.filter((snapshot) => this.namedRoute(snapshot) !== undefined)
    this.owners = new Set(this.naming.map(({ source }) => sourceKey(source)))
  }

  isFromHere({ source }: Snapshot): boolean {
    return source.account === this.host
  }

  /** Whether the target is this snapshot's source, or one of its paths, or once was. */
  isOwner({ source }: Snapshot): boolean {
    return this.owners.has(sourceKey(source))
  }

  /** The names under which the snapshot holds the target as a folder: none if that is its root. */
  async routeIn(snapshot: Snapshot): Promise<string[] | undefined> {
    const root = rootPathOf(snapshot)
    if (root === undefined) return undefined

    const route = this.namedRoute(snapshot) ?? this.place.routeFrom(root)
    if (route === undefined || route.length === 0) return route

    try {
      const found = await this.tree.lookup(snapshot.root, route.join('/'))
      return found?.type === 'dir' ? route : undefined
    } catch (error) {
      // Damage must not make `latest` pass on to another snapshot in silence. The restore will report it.
      asFault(error)
      return this.isOwner(snapshot) ? route : undefined
    }
  }

  /** The first of these that saved the target merely as part of a larger folder. */
  async firstHolder(snapshots: readonly Snapshot[]): Promise<Holder | undefined> {
    for (const snapshot of snapshots) {
      const route = this.isOwner(snapshot) ? undefined : await this.routeIn(snapshot)
      if (route) return { snapshot, route }
    }
    return undefined
  }

  /** Whether both are known to hold the target with the same entries. */
  async holdSame(one: Snapshot, other: Snapshot): Promise<boolean> {
    const treeIn = async (snapshot: Snapshot): Promise<string | undefined> => {
      const route = await this.routeIn(snapshot)
      const folder = route && (await this.tree.lookup(snapshot.root, route.join('/')).catch(() => undefined))
      return folder?.tree
    }

    const tree = await treeIn(one)
    return tree !== undefined && tree === (await treeIn(other))
  }

  /** Whether the snapshot has all these paths. One that is too damaged to tell may have them. */
  async mayHave(snapshot: Snapshot, paths: readonly string[]): Promise<boolean> {
    for (const path of paths) {
      const found = await this.tree.lookup(snapshot.root, path).catch(asFault)
      if (found === undefined) return false
    }
    return true
  }

  /** Whether the snapshot's root was somewhere beneath the target. */
  isBeneath(snapshot: Snapshot): boolean {
    const root = rootPathOf(snapshot)
    return root !== undefined && this.place.isAbove(root)
  }

  private namedRoute(snapshot: Snapshot): string[] | undefined {
    const root = rootPathOf(snapshot)
    if (root === undefined) return undefined

    const isTarget = (path: string): boolean => this.place.routeFrom(path)?.length === 0
    const named = [root, ...snapshot.source.paths].find(isTarget)
    return named === undefined ? undefined : routeBetween(root, named)
  }
}

/** Of snapshots that are newest first. */
export function newestOfEachSource(snapshots: readonly Snapshot[]): Snapshot[] {
  const newest = new Map<string, Snapshot>()
  for (const snapshot of snapshots) {
    const key = sourceKey(snapshot.source)
    if (!newest.has(key)) newest.set(key, snapshot)
  }
  return [...newest.values()]
}
