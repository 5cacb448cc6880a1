import type { TreeReader } from '@larder/core'
import type { Progress } from '../environment.ts'
import type { Session } from '../open.ts'
import type { Pipeline } from '../write/pipeline.ts'
import type { BackupOptions } from './options.ts'

/** What every part of a walk works with. */
export interface WalkContext {
  session: Session
  pipeline: Pipeline
  /** Reads the earlier snapshots. */
  tree: TreeReader
  progress: Progress
  options: BackupOptions
}
