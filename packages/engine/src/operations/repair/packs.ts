import type { LarderError, Repository } from '@larder/core'
import { Pipeline } from '../../pipeline/pipeline.ts'
import { everyBlob, finishRetirement, retire } from '../../protocol/retirement.ts'
import type { RepairContext } from './context.ts'
import { refusalProblem } from './deletions.ts'
import { planPacks } from './plan.ts'

/**
 * Copies all that still opens out of the damaged packs, and deletes them. Since it is kept whether needed or not, no
 * backup can lose by it. So unlike a prune this reads no claims and marks nothing, and a lost node cannot stop it.
 */
export async function salvagePacks({ session, repo, options, findings, result }: RepairContext): Promise<void> {
  const faults = new Map<string, LarderError>()
  for (const [id, { fault, isAbsent }] of findings.verdicts) {
    if (fault && !isAbsent) faults.set(id, fault)
  }

  const { chosen, kept } = planPacks(faults, (id) => unreadCatalogFor(repo, id))
  for (const problem of kept) result.errors.push(problem)
  if (options.dryRun) result.packsSalvaged = chosen.length
  if (options.dryRun || chosen.length === 0) return

  const markers = await retire(repo, chosen, { damaged: true })
  await repo.takeView()
  const pipeline = new Pipeline(session, repo)
  const removal = await finishRetirement(pipeline, markers, { needed: everyBlob }).finally(() => pipeline.close())

  result.packsSalvaged = removal.deleted.length
  for (const refusal of removal.refused) result.errors.push(refusalProblem(refusal))
  for (const { message } of removal.held.values()) result.errors.push({ problem: message, damage: true })
}

/** Only for a pack that is not empty, and whose footer is not known. */
function unreadCatalogFor(repo: Repository, packId: string): string | undefined {
  const index = Object.values(repo.packs).find(({ unidentified }) => unidentified.get(packId)?.size)
  const [key] = index?.catalogs.unread ?? []
  return key
}
