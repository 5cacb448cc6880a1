/** What the options and results of several operations have in common. */
import type { SnapshotFilter } from '@larder/core'

export interface SnapshotChoice {
  /** `latest` (the default), `latest~N`, an id, a unique prefix of one, or `snapshot/<id>`. */
  snapshot?: string
  /** Narrows `latest`. */
  filter?: SnapshotFilter
}

export interface PathError {
  path: string
  message: string
}
