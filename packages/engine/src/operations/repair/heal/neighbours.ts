/** What the snapshots before and after one say about a place in it. Whatever is damaged in them is passed over. */
import {
  compareNames,
  type Filemeta,
  filemetaJson,
  type Keys,
  lineOf,
  type Route,
  type Snapshot,
  sourceKey,
  splitPath,
  type TreeReader,
  unknownFeatures,
} from '@larder/core'
import { passOverDamage } from '../faults.ts'
import type { Place } from './loss.ts'
import { Places, pathIn } from './places.ts'

/** What may have stood under one name, the likelier first. `undefined` is for nothing at all. */
export type Alternatives = (Filemeta | undefined)[]

export class Neighbours {
  readonly places: Places
  /** By source key, in the order of making. */
  private readonly histories = new Map<string, Snapshot[]>()

  constructor(tree: TreeReader, keys: Keys, snapshots: readonly Snapshot[]) {
    this.places = new Places(tree, keys)
    for (const snapshot of snapshots.toSorted((a, b) => a.sequence - b.sequence || +a.started - +b.started)) {
      if (unknownFeatures(snapshot).length > 0) continue
      const history = this.histories.get(sourceKey(snapshot.source)) ?? []
      history.push(snapshot)
      this.histories.set(sourceKey(snapshot.source), history)
    }
  }

  /** The earlier snapshots and the later ones, each with the nearest first. */
  sidesOf(snapshot: Snapshot): [Snapshot[], Snapshot[]] {
    const history = this.histories.get(sourceKey(snapshot.source)) ?? []
    const at = history.findIndex(({ id }) => id === snapshot.id)
    // Another version of the same backup may hold what an edit has erased from this one.
    const isOther = (other: Snapshot): boolean => lineOf(other) !== lineOf(snapshot)
    return [history.slice(0, at).reverse().filter(isOther), history.slice(at + 1).filter(isOther)]
  }

  /** The entries that a lost node of a folder may have held, sorted by name. */
  async entriesAt(place: Place, route: Route): Promise<Alternatives[]> {
    const [earlier, later] = this.sidesOf(place.snapshot)
    const before = await this.nearestEntries(earlier, place, route)
    const after = await this.nearestEntries(later, place, route)

    const names = [...new Set([...before.keys(), ...after.keys()])].sort(compareNames)
    return names.map((name) => alternatives(place.snapshot, before.get(name), after.get(name)))
  }

  /** The files that these snapshots have at the place, in their order. */
  async *filesIn(side: readonly Snapshot[], place: Place): AsyncGenerator<Filemeta> {
    for (const other of side) {
      const meta = await this.places.entryIn(other, place).catch(passOverDamage)
      if (meta?.content && !isRepairsWork(meta)) yield meta
    }
  }

  /** Goes to the next snapshot for just those parts of the folder that the last could not tell of. */
  private async nearestEntries(side: readonly Snapshot[], place: Place, route: Route): Promise<Map<string, Filemeta>> {
    const found = new Map<string, Filemeta>()
    let open = [route]

    for (const other of side) {
      if (open.length === 0) break
      const folder = await this.places
        .entryIn(other, place)
        .catch((error) => passOverDamage(error) ?? ('lost' as const))
      if (folder === 'lost') continue

      const lost: Route[] = []
      const onFault = (error: unknown, at: Route): void => {
        passOverDamage(error)
        lost.push(at)
      }
      for (const part of open) {
        const entries = folder?.tree ? await this.places.hamt.listAt(folder.tree, part, onFault) : []
        for (const entry of entries) if (!found.has(entry.name) && !isRepairsWork(entry)) found.set(entry.name, entry)
      }
      if (await this.sawAllOf(other, place)) open = lost
    }
    return found
  }

  /** Whether what a snapshot lacks in the folder was really not there. */
  private async sawAllOf(other: Snapshot, place: Place): Promise<boolean> {
    const path = pathIn(other, place)
    const gaps = await this.places.tree.gaps(other).catch(passOverDamage)
    if (path === undefined || !gaps) return false

    const names = splitPath(path)
    return !gaps.some((gap) => splitPath(gap.path).every((name, at) => name === names[at]))
  }
}

function isRepairsWork({ problem }: Filemeta): boolean {
  return problem === 'lost' || problem === 'borrowed'
}

/** The later version is the likelier if it had been written by the time of the snapshot. */
function alternatives(snapshot: Snapshot, before: Filemeta | undefined, after: Filemeta | undefined): Alternatives {
  if (before && after && filemetaJson(before) === filemetaJson(after)) return [before]
  return after && wasWrittenBy(snapshot, after) ? [after, before] : [before, after]
}

export function wasWrittenBy({ finished }: Snapshot, { mtime }: Filemeta): boolean {
  return mtime <= BigInt(finished.getTime()) * 1_000_000n
}
