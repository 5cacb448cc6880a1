import { hasCode, listFolder, objectKey, type Repository, toHex, writeMarker } from '@larder/core'
import { tidy } from '../write/protocol.ts'

/** The store's clock has come at least this far. */
export function lastStored(repo: Repository): Date {
  return new Date(repo.snapshots.all.reduce((latest, { stored }) => Math.max(latest, Number(stored ?? 0)), 0))
}

/** What the store's clock says, from the timestamp of a lease that spares nothing. `undefined` if it will not tell. */
export async function askStoreTime(repo: Repository): Promise<Date | undefined> {
  const { random } = repo.keys.primitives
  const id = toHex(random(32))
  try {
    await writeMarker(repo, 'lease', id, { source: { type: 'clock', account: '', paths: [] }, ephemeral: random(32) })
    const [listed] = await listFolder(repo.store, 'lease', id)
    return listed?.modified
  } catch (error) {
    if (!hasCode(error, 'DENIED', 'STORE_FULL', 'STORE_FAILED')) throw error
    return undefined
  } finally {
    await tidy(repo, [objectKey('lease', id)])
  }
}
