import { Worker } from 'node:worker_threads'
import { DEFAULT_CHUNK_SIZES, MiB } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { Pool } from '../../src/workers/pool.ts'
import { inspect, quickRepo, rejects, tempDir } from '../support.ts'

test('a worker that may be loading an addon is asked to stop, and not ended', async () => {
  const { keys } = await inspect(await quickRepo())
  const pool = new Pool(keys, DEFAULT_CHUNK_SIZES, 1)
  const scan = () => pool.run('scanFolders', new Uint8Array(0), [tempDir()], { bytes: MiB })
  await scan()

  const { terminate } = Worker.prototype
  let ended = 0
  Worker.prototype.terminate = function () {
    ended++
    return terminate.call(this)
  }
  try {
    await Promise.all([rejects(scan(), 'INTERRUPTED'), pool.close()])
  } finally {
    Worker.prototype.terminate = terminate
  }
  assert.is(ended, 0)
})

test.run()
