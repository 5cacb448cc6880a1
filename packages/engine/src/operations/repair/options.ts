import type { OperationOptions } from '../../session/environment.ts'
import type { OpenRepository } from '../../session/open.ts'

export interface RepairOptions extends OperationOptions {
  /** A mirror, or a repository that `copy` made or copied from, to fetch what is lost. Nothing is written to it. */
  from?: OpenRepository
  /** Rewrites snapshots around what is lost, and deletes those that cannot be read at all. */
  snapshots?: boolean
  /** Reads only the packs whose ids start with one of these. By default it reads them all. */
  packs?: readonly string[]
  /** Gives parity to a repository that has none, from now on. It reads all that is stored. */
  addParity?: boolean
  /** Reports what it would do, and changes nothing. */
  dryRun?: boolean
}

export interface RepairResult {
  configRewritten: boolean
  /** The keys of damaged objects that parity has made sound again. */
  objectsHealed: string[]
  /** For how many objects parity was written, since it was missing or damaged. */
  parityWritten: number
  /** Damaged packs that were deleted, once all that still opened was in new ones. */
  packsSalvaged: number
  /** The keys of damaged key slots, markers and snapshots that were deleted. */
  objectsDeleted: string[]
  /** The keys of damaged key slots and snapshots that were written again from a mirror. */
  objectsRestored: string[]
  /** The lost chunks and pieces of metadata that were stored again, and their length together. */
  blobsHealed: number
  bytesHealed: number
  /** The snapshots that this has made whole. They keep their ids. */
  snapshotsHealed: string[]
  /** `to` is `null` in a dry run. */
  snapshotsRewritten: { from: string; to: string | null }[]
  /** The snapshots that still cannot be restored whole. */
  snapshotsDamaged: string[]
  /** The paths that are hit in those and in the rewritten ones, each once. */
  pathsHit: string[]
  /** Where rewritten snapshots now hold stand-ins from their neighbours. A dry run does not work these out. */
  pathsBorrowed: string[]
  /** Snapshots that were rewritten around a loss, each with the second repository's snapshot of the same backup, which was not. */
  snapshotsToCopyBack: { snapshot: string; twin: string }[]
  /** The second repository's snapshots that this one lacks. They may have been forgotten here, so none is brought back. */
  snapshotsOnlyInSecond: string[]
  /** What could not be read or deleted, and so was left alone. `damage` is false if a read failed. */
  errors: { problem: string; damage: boolean }[]
}
