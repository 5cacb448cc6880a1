import { backup, initRepository, openStore, retireSources } from '../../packages/engine/src/library.ts'
import { recordCheck, recordRun } from '../../packages/engine/src/operations/status/record.ts'
import { memorySource } from './test-helpers.js'

/** A job that found nothing changed and then failed, a retired job, and a check that found damage. */
export async function writeFixture(folder: string): Promise<void> {
  const store = await openStore(folder)
  const repository = await initRepository({ store, password: null, parity: false, threads: 0 })
  const files = { file: new TextEncoder().encode('reported') }
  const { snapshot } = await backup(repository, { source: memorySource(files), job: 'home' })
  await backup(repository, { source: memorySource(files), job: 'old' })

  const described = await memorySource(files).describe({ log: { warn() {}, debug() {} } })
  const run = { source: { ...described, job: 'home' }, interval: 86_400_000 }
  const failure = { step: 'backup', code: 'SOURCE_FAILED', message: 'The disk is not mounted.' }
  await recordRun(repository, { ...run, failures: [], backup: { skipped: true, parent: snapshot, errors: [] } }, {})
  await recordRun(repository, { ...run, failures: [failure] }, {})
  await retireSources(repository, { filter: { job: 'old' } })
  await recordCheck(repository, { errors: [{ damage: true }], readDataPercent: 5 }, {})
  console.log(`Wrote snapshot ${snapshot}`)
}
