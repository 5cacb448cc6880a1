/** The first release builds over a wiped bucket, and then uses what undelete made of it. LARDER_TEST_RELEASE is its bin/run.js. */
import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { contents, folder, larder, unusedPath } from '../packages/cli/test/harness.ts'
import { collect } from '../packages/core/src/index.ts'
import { openStore } from '../packages/engine/src/library.ts'
import { freshS3, hasS3 } from '../packages/stores/test/s3/s3-support.ts'
import { versionedBucket } from '../packages/stores/test/s3/versioned-bucket.ts'

const withRelease = process.env.LARDER_TEST_RELEASE && hasS3 ? test : test.skip

withRelease('it prunes and restores the old repository, and restores its own from where that was moved', async () => {
  const { location, env: credentials } = await versionedBucket(freshS3())
  const env = { ...credentials, LARDER_REPO: location }
  const old = async (...argv) => {
    const words = [process.env.LARDER_TEST_RELEASE, ...argv, '--json']
    return JSON.parse((await promisify(execFile)(process.execPath, words, { env })).stdout)
  }
  const [before, after] = [folder({ 'dir/file': 'before' }), folder({ file: 'after' })]
  await larder(['init', '--no-password', '--parity', 'on'], { env })
  await larder(['backup', before], { env })

  const store = await openStore(location, { env })
  for (const { key } of await collect(store.list(''))) await store.delete(key)
  store.close()
  await old('init', '--no-password')
  await old('backup', after)
  const { movedAside } = (await larder(['undelete', '--json'], { env })).json()

  assert.equal((await old('prune')).damage, [])
  assert.equal((await old('check', '--read-data')).errors, [])
  for (const [repo, source] of [
    [location, before],
    [movedAside.location, after],
  ]) {
    const target = unusedPath()
    await old('restore', 'latest', '--target', target, '--repo', repo)
    assert.equal(contents(target), contents(source))
  }
})

test.run()
