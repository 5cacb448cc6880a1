/** What a walk of a source is given, and what it gives. */
import type { Filemeta, Snapshot } from '@larder/core'
import type { SourceTree } from '@larder/sources'
import type { Counterpart } from './earlier.ts'
import type { Frontier } from './frontier.ts'
import type { Gaps } from './gaps.ts'
import type { EmptyFolder } from './guards.ts'
import type { Placeholders } from './placeholders.ts'
import type { Selection } from './selection.ts'
import type { Tally } from './tally.ts'

export interface WalkRequest {
  source: SourceTree
  selection: Selection
  parent: Counterpart | undefined
  /** Is told what is done, and knows what an earlier checkpoint has. */
  frontier: Frontier
  /** The parent's sequence number. Without it, every file is compared with its old record. */
  parentSequence?: number
  /** The snapshots that hold what the parent could not read. */
  fillers?: readonly Snapshot[]
  /** The pipeline depends on all of the parent already, so a folder with the same `treeId` is kept unseen. */
  keepsFolders?: boolean
}

export interface Walk {
  /** What it links may still be in the pipeline. */
  root: Filemeta
  /** Whether anything beneath the root differs from the parent snapshot. */
  hasChanged: boolean
  gaps: Gaps
  tally: Tally
  placeholders: Placeholders
  /** Whether there is any file but housekeeping. */
  hasContent: boolean
  emptyFolders: EmptyFolder[]
}
