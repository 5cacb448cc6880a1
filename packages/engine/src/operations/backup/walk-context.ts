import type { TreeReader } from '@larder/core'
import type { Pipeline } from '../../pipeline/pipeline.ts'
import type { Progress } from '../../session/environment.ts'
import type { Session } from '../../session/open.ts'
import type { BackupOptions } from './options.ts'

/** What every part of a walk works with. */
export interface WalkContext {
  session: Session
  pipeline: Pipeline
  /** Reads the earlier snapshots. */
  tree: TreeReader
  progress: Progress
  options: BackupOptions
  /** Ends the walk. The pipeline goes on, so that what was read can still be saved. */
  signal: AbortSignal | undefined
}
