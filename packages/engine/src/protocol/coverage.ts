/** What a backup or prune has found out anyway, so that the `protect` of the same job need not read any tree. */
import type { Keys, Pack, Repository } from '@larder/core'

/** These packs hold all that these snapshots need. It stays true for as long as the packs are stored. */
export interface Coverage {
  snapshots: readonly string[]
  /** Their keys. */
  packs: readonly string[]
}

/** One from the backup, and one from the prune. */
const MOST_KEPT = 2

const noted = new WeakMap<Keys, Coverage[]>()

export function noteCoverage(repo: Repository, snapshots: readonly string[], packs: Iterable<Pack>): void {
  if (!repo.store.locks) return
  const coverage = { snapshots, packs: Array.from(packs, ({ key }) => key) }
  noted.set(repo.keys, [coverage, ...notedCoverage(repo)].slice(0, MOST_KEPT))
}

/** Newest first. */
export function notedCoverage(repo: Repository): Coverage[] {
  return noted.get(repo.keys) ?? []
}
