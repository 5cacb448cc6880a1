import type { Filemeta } from '@larder/core'
import type { Allowance } from '@larder/net'
import type { Remote } from './remote.ts'

/** What all entries of one backup share. */
export interface Walk {
  remote: Remote
  /** For messages. It holds no secret. */
  label: string
  /** Stands for the source in fingerprints, since a saved job keeps its history when it is pointed elsewhere. */
  tag: string
  force: boolean
  now: bigint
  /** In folders that are being listed. */
  listings: Allowance
  /** In bytes of the buffers that open files take. */
  buffers: Allowance
  sleep(milliseconds: number): Promise<void>
  /** The parent snapshot's entries of a folder, by name. */
  recordsIn(folder: Filemeta | undefined): Promise<Map<string, Filemeta>>
  /** By folder, the names that the parent snapshot could not read. */
  gaps: ReadonlyMap<string, readonly string[]>
}
