/** The rules of retention as the manual states them, in UTC, written apart from the engine so that they can judge it. */
export const HOUR = 3_600_000
export const DAY = 24 * HOUR

export interface Policy {
  last?: number
  daily?: number
  weekly?: number
  monthly?: number
  withinDays?: number
}

export interface Dated {
  time: number
}

const dayOf = (time: number): number => Math.floor(time / DAY)
/** The first day of 1970 was a Thursday, and a week starts on Monday. */
const weekOf = (time: number): number => Math.floor((dayOf(time) + 3) / 7)
const monthOf = (time: number): string => new Date(time).toISOString().slice(0, 7)

export function keptBy<T extends Dated>(policy: Policy, snapshots: readonly T[]): Set<T> {
  const newestFirst = snapshots.toSorted((a, b) => b.time - a.time)
  const newestOfEach = (periodOf: (time: number) => unknown, count = 0): T[] =>
    newestFirst
      .filter(({ time }, at) => at === 0 || periodOf(time) !== periodOf(newestFirst[at - 1].time))
      .slice(0, count)

  return new Set([
    ...newestFirst.slice(0, policy.last ?? 0),
    ...newestOfEach(dayOf, policy.daily),
    ...newestOfEach(weekOf, policy.weekly),
    ...newestOfEach(monthOf, policy.monthly),
    ...newestFirst.filter(({ time }) => newestFirst[0].time - time < (policy.withinDays ?? 0) * DAY),
  ])
}

export function jobKeysOf({ withinDays, ...counts }: Policy): string[] {
  const keys = Object.entries(counts).map(([rule, count]) => `keep-${rule} = ${count}`)
  return withinDays ? [...keys, `keep-within = '${withinDays}d'`] : keys
}
