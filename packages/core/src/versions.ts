/** What a versioned bucket keeps beneath its present objects. */
import { LarderError } from './errors.ts'
import type { ObjectVersion } from './store.ts'

/** S3's id for what was written while its bucket kept no versions. */
export const UNVERSIONED_ID = 'null'

export class NoVersionsError extends LarderError {
  constructor(location: string) {
    super(
      'REFUSED',
      `${location} keeps no old versions, so there is nothing to go back to. That takes B2, or an S3 bucket with versioning turned on.`,
    )
  }
}

/** The service cannot copy within itself, so the bytes must be read and written. */
export class NoCopyError extends LarderError {
  constructor(key: string, why: string) {
    super('STORE_FAILED', `The service cannot copy ${key} (${why}).`)
  }
}

/** The version that an ordinary read found at `time`, or finds now. `undefined` if the key was absent. */
export function visibleVersion(history: readonly ObjectVersion[], time?: Date): ObjectVersion | undefined {
  const version = history.find(({ modified }) => time === undefined || modified <= time)
  return version?.isDeletion ? undefined : version
}
