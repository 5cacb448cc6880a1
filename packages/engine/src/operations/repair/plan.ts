/** What a repair may delete or rewrite. No I/O: a dry run reports these plans, and a real run executes them. */
import { type LarderError, packName, shortId } from '@larder/core'
import type { Hit } from '../../pipeline/assess.ts'

type Faults = ReadonlyMap<string, LarderError>

/** Something that is left alone. `damage` is false if a read failed. */
export interface Problem {
  problem: string
  damage: boolean
}

export interface Deletions {
  /** Named as in the faults that were given. */
  chosen: string[]
  kept: Problem[]
}

/** The key of a catalog that could not be read, and alone may know what this object held. */
export type AwaitedCatalog = (id: string) => string | undefined

/** A damaged slot goes only while the slot that opened this run is sound, so that the user keeps a key that they have. */
export function planSlots(faults: Faults, current: { id: string; isSound: boolean }): Deletions {
  return planDeletions(faults, (id) => {
    if (current.isSound) return undefined
    const why = id === current.id ? 'it opened the repository a moment ago' : 'it may be the last key'
    return (
      `The damaged key slot ${shortId(id)} is kept, since ${why}. ` +
      'Run repair with a mirror as --from, or with another key.'
    )
  })
}

/** A damaged marker holds no data, and stops every prune or backup while it stays. */
export function planMarkers(faults: Faults): Deletions {
  return planDeletions(faults, () => undefined)
}

/** A damaged pack goes once all that still opens is copied out, which takes its footer or a catalog's copy. */
export function planPacks(faults: Faults, awaitedCatalog: AwaitedCatalog): Deletions {
  return planDeletions(faults, (id) => awaits(packName(id), awaitedCatalog(id)))
}

/** For snapshots whose own object is damaged, and of which no catalog that was read has a copy. */
export function planLostSnapshots(faults: Faults, awaitedCatalog: AwaitedCatalog): Deletions {
  return planDeletions(faults, (id) => awaits(`snapshot ${shortId(id)}`, awaitedCatalog(id)))
}

/** `isBroken`: the snapshot's own object is damaged, and a catalog's copy serves. */
export function planSnapshot(
  { hits, isBroken }: { hits: readonly Hit[]; isBroken: boolean },
  mayGiveUp: boolean,
): 'leave' | 'rewrite' | 'report' {
  if (hits.length === 0) return isBroken ? 'rewrite' : 'leave'
  if (!isBroken && !hits.some(({ damage }) => damage)) return 'leave'
  // What could not be read may be all there.
  return mayGiveUp && hits.every(({ damage }) => damage) ? 'rewrite' : 'report'
}

/** Only proved damage is a reason to delete. `objection` says why an object stays all the same. */
function planDeletions(faults: Faults, objection: (name: string) => string | undefined): Deletions {
  const plan: Deletions = { chosen: [], kept: [] }

  for (const [name, { code, message }] of faults) {
    const damage = code === 'DAMAGED'
    const problem = damage ? objection(name) : message
    if (problem === undefined) plan.chosen.push(name)
    else plan.kept.push({ problem, damage })
  }
  return plan
}

function awaits(what: string, catalog: string | undefined): string | undefined {
  if (catalog === undefined) return undefined
  return (
    `The damaged ${what} is kept, since ${catalog} could not be read and may save it. ` +
    'Try again, or delete that catalog if it is lost for good.'
  )
}
