import { listFolder, type Repository, readSlots, type Snapshot } from '@larder/core'

/** Whether to read every file, so that this key does not vouch for records that a backup-only key may have made up. */
export async function isSuspect(repo: Repository, parent: Snapshot | undefined): Promise<boolean> {
  if (!parent || !repo.keys.full || parent.vouch?.records) return false
  const { store, keys, log } = repo
  const { slots, faults } = await readSlots(
    { store, log, primitives: keys.primitives },
    await listFolder(store, 'keys'),
  )
  return faults.size > 0 || slots.some(({ access }) => access !== 'full')
}
