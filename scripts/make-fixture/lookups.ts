import { LOOKUP_COSTS } from '../../packages/core/src/index.ts'
import { backup, initRepository, openStore } from '../../packages/engine/src/library.ts'
import { memorySource } from './test-helpers.js'

/** Two snapshots, with the lookup tables and the pack list that only a large repository would have. */
export async function writeFixture(folder: string): Promise<void> {
  Object.assign(LOOKUP_COSTS, { largeRepository: 0, uncovered: 0 })
  const store = await openStore(folder)
  const repository = await initRepository({ store, password: null, parity: false, threads: 0 })

  const kept = new TextEncoder().encode('kept')
  await backup(repository, { source: memorySource({ kept }) })
  const { snapshot } = await backup(repository, {
    source: memorySource({ kept, added: new TextEncoder().encode('added') }),
  })
  console.log(`Wrote snapshot ${snapshot}`)
}
