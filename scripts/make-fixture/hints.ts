import { backup, initRepository, openStore } from '../../packages/engine/src/library.ts'
import { HINTS_SNAPSHOTS, memorySource } from './test-helpers.js'

/** A history whose snapshots have the fields that retention reads: a vouch, a hold and a filler. */
export async function writeFixture(folder: string): Promise<void> {
  const repository = await initRepository({ store: await openStore(folder), password: null, threads: 0 })
  for (const { tree, time } of HINTS_SNAPSHOTS) {
    const { snapshot } = await backup(repository, { source: memorySource(tree), time })
    console.log(`Wrote snapshot ${snapshot}`)
  }
}
