import { collect, type Lock } from '../../packages/core/src/index.ts'
import { backup, initRepository, openStore } from '../../packages/engine/src/library.ts'
import { writeLockRecord } from '../../packages/engine/src/protocol/lock-records.ts'
import { inspect, memorySource } from './test-helpers.js'

/** One snapshot, and the record that `protect` would leave of it. A folder has no locks, so this is a bucket's copy. */
export async function writeFixture(folder: string): Promise<void> {
  const store = await openStore(folder)
  const repository = await initRepository({ store, password: null, parity: false, threads: 0 })
  const { snapshot } = await backup(repository, { source: memorySource({ file: new TextEncoder().encode('locked') }) })

  const keys = (await collect(store.list(''))).map(({ key }) => key).sort()
  const lock: Lock = { mode: 'governance', until: new Date('2030-01-01T00:00:00Z') }
  const record = {
    locks: new Map(keys.filter((key) => !key.startsWith('index/')).map((key) => [key, lock])),
    snapshots: [snapshot!],
    catalogs: ['data', 'tree'].flatMap((kind) => keys.filter((key) => key.startsWith(`index/${kind}/`))),
    period: 30 * 86_400_000,
    protectedUntil: lock.until,
  }
  await writeLockRecord(await inspect(repository), record, [])
  console.log(`Wrote snapshot ${snapshot}`)
}
