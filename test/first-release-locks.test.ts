/** The first release and today's Larder share a locked bucket. LARDER_TEST_RELEASE is the former's bin/run.js. */
import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { lockedRepository } from '../packages/cli/test/commands/protect-support.ts'
import { assertSameTrees, tempDir } from '../packages/engine/test/support.ts'
import { lockedS3 } from '../packages/stores/test/locking-services.ts'
import { freshS3, hasS3 } from '../packages/stores/test/s3/s3-support.ts'

const withRelease = process.env.LARDER_TEST_RELEASE && hasS3 ? test : test.skip

withRelease('it backs up, prunes and restores there, and protect locks what it repacked', async () => {
  const repo = await lockedRepository(await lockedS3(freshS3()))
  const old = async (...argv) => {
    const words = [process.env.LARDER_TEST_RELEASE, ...argv, '--json']
    return JSON.parse((await promisify(execFile)(process.execPath, words, { env: repo.env })).stdout)
  }
  await repo.backup()
  repo.change()
  await old('backup', repo.source)
  await repo.protect()

  assert.ok((await old('prune')).packsRewritten > 0)
  const { objectsExtended, protectedUntil } = await repo.protect()
  assert.is(objectsExtended, 2)
  await repo.assertLocked(protectedUntil)

  const target = tempDir()
  await old('restore', 'latest', '--target', target)
  assertSameTrees(target, repo.source)
  assert.equal((await old('check', '--read-data')).errors, [])
})

test.run()
