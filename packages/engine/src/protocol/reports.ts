/** Writing and clearing the reports that `status` reads. */
import {
  deleteObjects,
  findReports,
  type ListedReport,
  listReports,
  putListed,
  REQUEST_WIDTH,
  type Report,
  type Repository,
  reportTagOf,
  sealReport,
  splitReports,
} from '@larder/core'
import { tidy } from './markers.ts'

/**
 * Stores a report that follows all the `listed` ones. The one before it stays, so that no listing that lags shows
 * neither, and the writer need not wait for one.
 */
export async function writeReport(
  repo: Repository,
  report: Report,
  listed: readonly ListedReport[],
): Promise<{ key: string; size: number }> {
  const { key, sealed } = sealReport(repo, report, (listed[0]?.number ?? 0) + 1)
  await repo.store.put(key, sealed)

  const tag = reportTagOf(repo, report.kind === 'check' ? undefined : report.source)
  const [, ...older] = listed.filter((one) => one.tag === tag)
  // A key that may not delete would otherwise try ever more of them.
  await tidy(repo, keysOf(older.slice(0, REQUEST_WIDTH)))
  return { key, size: sealed.length }
}

/** Leaves the last one on each subject. */
export async function clearReports(repo: Repository): Promise<void> {
  await tidy(repo, keysOf(splitReports(await listReports(repo)).superseded))
}

/** A report that the store is full may have taken the very room that a prune needs for its marker. */
export async function yieldReports(repo: Repository): Promise<void> {
  const { current } = await findReports(repo)
  const inTheWay = current.filter((one) => one.kind === 'run' && one.failures.some(({ code }) => code === 'STORE_FULL'))
  await tidy(repo, keysOf(inTheWay))
}

/** The cause of a failure may name a file. The failure itself stays on record. */
export async function eraseCauses(repo: Repository): Promise<void> {
  const { listed, current, faults } = await findReports(repo)
  const doomed = splitReports(listed).superseded
  for (const report of current) {
    if (report.kind !== 'run' || report.failures.every(({ message }) => message === undefined)) continue

    const failures = report.failures.map(({ step, code }) => ({ step, code }))
    const { key, sealed } = sealReport(repo, { ...report, failures }, report.number)
    await putListed(repo, key, sealed)
    doomed.push(report)
  }

  const refusals = await deleteObjects(repo.store, keysOf(doomed))
  const left = [...refusals, ...faults.map(({ key, error }) => ({ key, reason: error.message }))]
  if (left[0]) repo.log.warn(`The report ${left[0].key} stays, and may name what is excluded: ${left[0].reason}`)
}

function keysOf(reports: readonly ListedReport[]): string[] {
  return reports.map(({ key }) => key)
}
