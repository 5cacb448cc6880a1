import { LarderError } from '@larder/core'

export interface NetworkSettings {
  connections: number
  idleMs: number
  retryForMs: number
  limitUpload: number
  limitDownload: number
}

/** Fills in the defaults, and refuses what can never be right. */
export function networkSettings({
  connections = 8,
  idleMs = 30_000,
  retryForMs = 360_000,
  limitUpload = 0,
  limitDownload = 0,
}: Partial<NetworkSettings>): NetworkSettings {
  if (!Number.isInteger(connections) || connections < 1 || connections > 256) {
    throw new LarderError('USAGE', 'The number of connections must be from 1 to 256.')
  }

  if (!(idleMs > 0 && idleMs < 2 ** 31 && retryForMs >= 0 && limitUpload >= 0 && limitDownload >= 0)) {
    throw new LarderError(
      'USAGE',
      'The idle timeout must be above 0 and under 24 days; no other limit may be negative.',
    )
  }
  return { connections, idleMs, retryForMs, limitUpload, limitDownload }
}
