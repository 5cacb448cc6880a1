import { backup, initRepository, LarderError, openStore, UnfinishedError } from '../../packages/engine/src/library.ts'
import { checkpointTrees, file, memorySource } from './test-helpers.js'

/** A snapshot, and the checkpoint of a later backup whose source failed in mid-file. */
export async function writeFixture(folder: string): Promise<void> {
  const { before, saved, large } = checkpointTrees()
  const repository = await initRepository({ store: await openStore(folder), password: null, parity: false, threads: 0 })
  await backup(repository, { source: memorySource(before) })

  async function* failing(): AsyncGenerator<Uint8Array> {
    yield large.subarray(0, 17 << 20)
    throw new LarderError('SOURCE_FAILED', 'The source has gone away.')
  }
  const open = async (): Promise<AsyncIterable<Uint8Array>> => failing()
  const source = memorySource({ ...saved, 'the-last': file(large, { open, openAt: open }) })
  await backup(repository, { source }).catch((error) => {
    if (!(error instanceof UnfinishedError)) throw error
    console.log('Wrote a checkpoint:', error.saved)
  })
}
