import type { Metadata } from '../../workers/metadata.ts'
import type { Standing } from './existing.ts'
import type { Picked } from './picker.ts'

/** An entry of the snapshot, and where it goes. */
export interface Item extends Picked {
  destination: string
  metadata: Metadata
  standing: Standing | undefined
}
