import { LarderError, MiB } from '@larder/core'

/** `auto` is zstd level 3, and `max` is 19. Whatever does not shrink is stored as it is. */
export type Compression = 'auto' | 'off' | 'max' | number

export interface WriteSettings {
  /** A zstd level, or 0. */
  level: number
  packSize: number
  verify: boolean
  /** Does all but the uploads. */
  dryRun: boolean
}

export const DEFAULT_SETTINGS: WriteSettings = { level: 3, packSize: 16 * MiB, verify: false, dryRun: false }

/** A pack with so many blobs is full, whatever its size, since a run that seeks one of them reads the whole footer. */
export const FULL_PACK_BLOBS = 32_768

/** The zstd level, or 0 for none. */
export function levelOf(compression: Compression = 'auto'): number {
  if (compression === 'auto') return DEFAULT_SETTINGS.level
  if (compression === 'off') return 0
  if (compression === 'max') return 19
  if (Number.isInteger(compression) && compression >= 1 && compression <= 19) return compression
  throw new LarderError('USAGE', `Compression must be auto, off, max or a level from 1 to 19, not "${compression}".`)
}

export function checkPackSize(packSize: number | undefined): void {
  if (packSize === undefined || (Number.isInteger(packSize) && packSize >= MiB && packSize <= 128 * MiB)) return
  throw new LarderError('USAGE', 'The pack size must be from 1 MiB to 128 MiB.')
}
