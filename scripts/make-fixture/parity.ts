import { backup, initRepository, openStore } from '../../packages/engine/src/library.ts'
import { memorySource, PARITY_TREE } from './test-helpers.js'

/** One snapshot, with parity. Its data pack is longer than a row. */
export async function writeFixture(folder: string): Promise<void> {
  const repository = await initRepository({ store: await openStore(folder), password: null, parity: true, threads: 0 })
  const { snapshot } = await backup(repository, { source: memorySource(PARITY_TREE) })
  console.log(`Wrote snapshot ${snapshot}`)
}
