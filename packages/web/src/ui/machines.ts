/** The sources by machine, with the worst first. It touches no page. */
import { SOURCE_STATES } from '@larder/core'
import type { HealthRow, SourceRow, State } from '../api.ts'
import { byName } from '../order.ts'

export const STATES: readonly State[] = [...SOURCE_STATES.filter((state) => state !== 'ok'), 'unknown', 'ok', 'retired']

export interface Machine {
  account: string
  /** That of its worst source. */
  state: State
  rows: HealthRow[]
}

export function needsAttention({ state }: { state: State }): boolean {
  return state !== 'ok' && state !== 'retired'
}

/** A source that was not judged can still be browsed, and never passes for healthy. */
export function machinesOf(judged: readonly HealthRow[], sources: readonly SourceRow[]): Machine[] {
  const unjudged = sources
    .filter(({ id }) => !judged.some((row) => row.id === id))
    .map(({ id, account, title }): HealthRow => ({ id, account, title, state: 'unknown', problems: [] }))
  const rank = ({ state }: HealthRow): number => STATES.indexOf(state)
  const rows = [...judged, ...unjudged].sort(
    (a, b) => rank(a) - rank(b) || byName(a.account, b.account) || byName(a.title, b.title),
  )

  const machines = new Map<string, Machine>()
  for (const row of rows) {
    const machine = machines.get(row.account) ?? { account: row.account, state: row.state, rows: [] }
    machine.rows.push(row)
    machines.set(row.account, machine)
  }
  return [...machines.values()]
}
