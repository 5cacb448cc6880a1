/** The first release and today's Larder share a repository. LARDER_TEST_RELEASE is the former's bin/run.js. */
import { spawnSync } from 'node:child_process'
import { rmSync, writeFileSync } from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { largeFolder } from '../packages/cli/test/unfinished-support.ts'
import { assertSameTrees, tempDir, writeTree } from '../packages/engine/test/support.ts'

const withRelease = process.env.LARDER_TEST_RELEASE ? test : test.skip

function commandsOn(repository) {
  const runner =
    (bin) =>
    (argv, status = 0) => {
      const env = { LARDER_REPO: repository }
      const result = spawnSync(process.execPath, [bin, ...argv, '--json'], { env, encoding: 'utf8' })
      assert.is(result.status, status, `${argv.join(' ')}: ${result.stderr}`)
      return { ...JSON.parse(result.stdout), stderr: result.stderr }
    }
  return { old: runner(process.env.LARDER_TEST_RELEASE), today: runner(process.env.LARDER_TEST_BIN) }
}

function assertRestores(larder, snapshot, source) {
  const target = tempDir()
  larder(['restore', snapshot, '--target', target])
  assertSameTrees(target, source)
}

const many = (text) => Object.fromEntries(Array.from({ length: 100 }, (_, i) => [`f${i}`, text + i]))

withRelease('each restores, prunes and builds on what the other wrote', () => {
  const { old, today } = commandsOn(`${tempDir()}/repository`)
  const source = writeTree(many('plain'))
  old(['init', '--no-password'])
  const first = old(['backup', source]).snapshot

  const second = today(['backup', source])
  assert.equal([second.parent, second.filesUnmodified, second.stderr], [first, 100, ''])
  writeTree(many('rewritten'), source)
  const third = today(['backup', source])
  assert.match(third.stderr, /gone or rewritten/)
  assertRestores(old, third.snapshot, source)

  old(['edit', second.snapshot, '--label', 'Edited by the release'])
  rmSync(`${source}/f0`)
  old(['backup', source])
  const [{ keep }] = today(['forget', '--keep-last', '1']).groups
  assert.equal(
    keep.map(({ reasons }) => reasons.join()),
    ['last', 'hold', 'hold'],
  )
  old(['prune', '--max-unused', '0'])
  assertRestores(today, keep[1].id, writeTree(many('rewritten')))

  writeFileSync(`${source}/new`, 'new')
  const last = today(['backup', source])
  assert.is(last.stderr, '')
  today(['prune', '--max-unused', '0'])
  assertRestores(old, last.snapshot, source)
  assert.equal(old(['check', '--read-data']).errors, [])
})

withRelease('it restores from and prunes a repository with a checkpoint, and the next backup is right', () => {
  const repository = `${tempDir()}/repository`
  const { old, today } = commandsOn(repository)
  const [small, large] = [writeTree({ file: 'text' }), largeFolder()]
  today(['init', '--no-password'])
  today(['backup', small])
  const { checkpoint } = today(['backup', large, '--max-duration', '0.001s'], 5).unfinished
  assertRestores(old, 'latest', small)
  assert.equal(old(['check', '--read-data']).errors, [])

  assert.ok(old(['prune', '--max-unused', '0']).bytesSpared > 0)
  assert.ok(today(['restore', checkpoint, '--target', tempDir()]).filesWritten > 0)

  // As after a week, when the lease is over: the release frees all that the checkpoint needs.
  rmSync(`${repository}/lease`, { recursive: true })
  assert.ok(old(['prune', '--max-unused', '0']).bytesFreed > 3_000_000)
  const restoring = [process.env.LARDER_TEST_BIN, 'restore', checkpoint, '--target', tempDir(), '--repo', repository]
  assert.is(spawnSync(process.execPath, restoring, { env: {} }).status, 4)

  assertRestores(old, today(['backup', large]).snapshot, large)
  assert.equal(today(['check', '--read-data']).errors, [])
})

test.run()
