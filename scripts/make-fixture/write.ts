import { backup, initRepository, openStore } from '../../packages/engine/src/library.ts'
import { FIXTURE_PASSWORD, FIXTURE_SNAPSHOTS } from '../../packages/engine/test/fixture-trees.ts'
import { memorySource } from '../../packages/engine/test/support.ts'

/** The source is in memory, so that nothing of the machine that runs this gets into the fixture. */
export async function writeFixture(folder: string): Promise<void> {
  const repo = await initRepository({ store: await openStore(folder), password: FIXTURE_PASSWORD, threads: 0 })
  for (const { tree, options } of FIXTURE_SNAPSHOTS) {
    const source = memorySource(tree, { account: 'fixture', paths: ['/fixture'] })
    const { snapshot, errors } = await backup(repo, { source, ...options })
    if (errors.length > 0) throw new Error(`${errors[0].path}: ${errors[0].message}`)
    console.log(`Wrote snapshot ${snapshot}`)
  }
}
