/** A prune also sees to the parity that the first release left behind, or never wrote. */
import { deleteObjects, isArchived, messageOf, type Repository } from '@larder/core'
import { findOrphans, listParity, ParityAudit, warnIfUnlisted } from '../../protocol/parity.ts'
import { isStoreFailure } from '../../session/parity-store.ts'
import { sizeOf } from './tally.ts'

/** Deletes the parity of objects that are gone. It needs no room, and so comes first. */
export async function sweepParity(repo: Repository): Promise<{ isOn: boolean; bytesDeleted: number }> {
  const listing = await listParity(repo)
  warnIfUnlisted(repo, listing)
  const orphans = await findOrphans(repo, listing.unmatched)
  const refusals = await deleteObjects(
    repo.store,
    orphans.map(({ key }) => key),
  )

  for (const { key, reason } of refusals) repo.log.debug(`${key} stays: ${reason}`)
  const refused = new Set(refusals.map(({ key }) => key))
  return { isOn: listing.isOn, bytesDeleted: sizeOf(orphans.filter(({ key }) => !refused.has(key))) }
}

/** Reads the objects that lack parity, and writes it. This comes last, when there is most room, and fails no prune. */
export async function catchUpParity(repo: Repository): Promise<void> {
  const audit = new ParityAudit(repo, { mends: true })
  try {
    const { suspects } = await listParity(repo)
    await audit.readAndCompare(suspects)
    if (audit.failure) throw audit.failure
  } catch (error) {
    if (!isStoreFailure(error)) throw error
    repo.log.warn(`Some objects still lack parity, which the next prune or repair adds. ${messageOf(error)}`)
  }

  for (const fault of audit.faults.values()) {
    if (!isArchived(fault)) repo.log.warn(`${fault.message} No parity was computed for it; run "larder check".`)
  }
}
