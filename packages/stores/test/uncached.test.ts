import { randomBytes } from 'node:crypto'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { LocalStore } from '../src/local.ts'

test('a fresh read gives what an ordinary one does, however its range lies on the blocks', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'larder-test-'))
  try {
    const store = new LocalStore(folder)
    const bytes = randomBytes(10_000)
    await store.put('object', bytes)

    for (const offset of [0, 1, 4095, 4096, 9999, 10_000, 20_000]) {
      for (const length of [1, 4096, 5000, 1_000_000]) {
        const read = await store.get('object', { offset, length, fresh: true })
        assert.ok(bytes.subarray(offset, offset + length).equals(read), `${length} bytes at ${offset}`)
      }
    }
    assert.is(await store.get('absent', { offset: 0, length: 1, fresh: true }), undefined)
  } finally {
    rmSync(folder, { recursive: true })
  }
})

test.run()
