import { asFault } from '@larder/core'

/** For `catch`. A read that failed proves nothing, and nothing is given up for it, so it is thrown on. */
export function passOverDamage(error: unknown): undefined {
  if (asFault(error).code !== 'DAMAGED') throw error
  return undefined
}
