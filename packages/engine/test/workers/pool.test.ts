import { DEFAULT_CHUNK_SIZES, MiB } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { Pool } from '../../src/workers/pool.ts'
import { inspect, quickRepo, tempDir } from '../support.ts'

test('closing the pool while a worker starts, or loads its addons, ends only the task', async () => {
  const { keys } = await inspect(await quickRepo())
  const folder = tempDir()
  for (let delay = 0; delay < 40; delay++) {
    const pool = new Pool(keys, DEFAULT_CHUNK_SIZES, 1)
    // The first task needs no addon, so the second finds the worker up, and makes it load one.
    if (delay > 5) await pool.run('hashChunks', new Uint8Array(MiB), [], { bytes: MiB })
    const scanning = pool.run('scanFolders', new Uint8Array(0), [folder], { bytes: MiB }).then(
      ({ output }) => output[0].names,
      ({ code }) => code,
    )
    await new Promise((resolve) => setTimeout(resolve, delay % 20))
    await pool.close()
    assert.ok(['', 'INTERRUPTED'].includes(await scanning))
  }
})

test.run()
