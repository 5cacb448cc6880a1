import { backup, initRepository, openStore, repair } from '../../packages/engine/src/library.ts'
import { inspect, memorySource } from './test-helpers.js'

/** Two snapshots. The second lost its root, and a repair borrowed the first one's entries for it. */
export async function writeFixture(folder: string): Promise<void> {
  const store = await openStore(folder)
  const repository = await initRepository({ store, password: null, threads: 0, parity: false })
  await backup(repository, { source: memorySource({ folder: { note: 'Before.\n' } }) })
  const [kept] = (await inspect(repository)).packs.tree.packs

  await backup(repository, { source: memorySource({ folder: { note: 'Lost.\n' } }) })
  for (const { id, key } of (await inspect(repository)).packs.tree.packs) {
    if (id !== kept.id) await store.delete(key)
  }
  await repair(repository, { snapshots: true })
}
