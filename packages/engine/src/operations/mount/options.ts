import type { OperationOptions } from '../../session/environment.ts'

export interface MountOptions extends OperationOptions {
  /** An empty folder. Read it from other processes only: this one would wait for its own answer. */
  target: string
  /** Lets other users in, as far as each file's owner, mode and ACL allow. */
  allowOther?: boolean
  /** Shows the saved numbers of owners, even where this machine has their names under other numbers. */
  numericOwner?: boolean
  /** Called with the folder's real path, once it can be read. */
  onMounted?(path: string): void
  /** @internal */
  useHelper?: boolean
  /** @internal */
  mostNodes?: number
}

export interface MountResult {
  /** How many requests were answered with EIO. */
  failedRequests: number
  /** The ids of the snapshots that could not be read, or were looked into and have gaps. */
  incompleteSnapshots: string[]
}
