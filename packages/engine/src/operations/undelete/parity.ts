/** The parity of an object shares its fate. Nothing rests on that: bad parity is ignored, and a prune writes it anew. */
import { CONFIG_KEY, type ObjectVersion, parityKey, visibleVersion } from '@larder/core'
import { contentsOf, type Past, type Sound } from './past.ts'
import type { Site } from './plan.ts'

export function parityInSight({ histories }: Past, key: string): ObjectVersion | undefined {
  return visibleVersion(histories.get(parityKey(key)) ?? [])
}

/** For an object that comes back: the parity that was written nearest in time to it, unless that is in place. */
export function parityToRevive({ past, occupants }: Site, { version }: Sound): Sound | undefined {
  const history = past.histories.get(parityKey(version.key)) ?? []

  // Each repository that has been here had a config under the same key, and may have had parity or not.
  const ownerNear = (other: ObjectVersion): string | undefined =>
    nearestTo(other, occupants.configs, (config) => config.version)?.repositoryId
  const own = contentsOf(history).filter(
    (parity) => version.key !== CONFIG_KEY || ownerNear(parity) === ownerNear(version),
  )

  const nearest = nearestTo(version, own, (parity) => parity)
  return nearest && nearest !== history[0] ? { history, version: nearest } : undefined
}

/** `items` are newest first, and the older wins a tie. */
function nearestTo<T>(
  target: ObjectVersion,
  items: readonly T[],
  versionOf: (item: T) => ObjectVersion,
): T | undefined {
  const distance = (item: T): number => Math.abs(+versionOf(item).modified - +target.modified)
  return items.toReversed().sort((a, b) => distance(a) - distance(b))[0]
}
