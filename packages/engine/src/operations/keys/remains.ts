/** A bucket that keeps versions also keeps a removed slot, which still opens the repository. */
import { hasCode, type Lock, objectKey, type Repository, shortId } from '@larder/core'

/** The removal is done, so nothing here fails it. */
export async function warnOfOldVersion(repo: Repository, id: string): Promise<void> {
  const { versions, locks } = repo.store
  const key = objectKey('keys', id)
  const histories = await versions?.list(key).catch(ignoreRefusal)
  const version = histories?.get(key)?.find(({ isDeletion }) => !isDeletion)
  if (!version) return

  const lock = await locks?.read(version).catch(ignoreRefusal)
  repo.log.warn(
    `The bucket keeps an old version of key ${shortId(id)}, which whoever can read old versions can still use ${untilWhen(lock, locks?.time())}.`,
  )
}

function untilWhen(lock: Lock | undefined, now: Date | undefined): string {
  if (!lock || (now && lock.until <= now)) return 'until it is erased'
  return `until it is erased. A lock prevents that until ${lock.until.toISOString()}`
}

function ignoreRefusal(error: unknown): undefined {
  if (!hasCode(error, 'DENIED', 'REFUSED', 'STORE_FAILED')) throw error
}
