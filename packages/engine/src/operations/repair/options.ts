import type { OperationOptions } from '../../session/environment.ts'

export interface RepairOptions extends OperationOptions {
  /** Rewrites snapshots around what is lost, and deletes those that cannot be read at all. */
  snapshots?: boolean
  /** Reads only the packs whose ids start with one of these. By default it reads them all. */
  packs?: readonly string[]
  /** Reports what it would do, and changes nothing. */
  dryRun?: boolean
}

export interface RepairResult {
  configRewritten: boolean
  /** Damaged packs that were deleted, once all that still opened was in new ones. */
  packsSalvaged: number
  /** The keys of damaged key slots, markers and snapshots that were deleted. */
  objectsDeleted: string[]
  /** `to` is `null` in a dry run. */
  snapshotsRewritten: { from: string; to: string | null }[]
  /** The snapshots that still cannot be restored whole. */
  snapshotsDamaged: string[]
  /** The paths that are hit in those and in the rewritten ones, each once. */
  pathsHit: string[]
  /** What could not be read or deleted, and so was left alone. `damage` is false if a read failed. */
  errors: { problem: string; damage: boolean }[]
}
