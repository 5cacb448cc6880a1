/**
 * Real backups, forgets and prunes side by side, killed and suspended at random moments. LARDER_TEST_ROUNDS asks for
 * more rounds, and LARDER_TEST_SEED for other dice. The seed fixes the dice, but not how the processes interleave.
 */
import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { openStore } from '@larder/engine'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { spawnCommand } from '../../../../test/support/command.ts'
import { collect } from '../../../core/src/index.ts'
import { noise } from '../../../core/test/support.ts'
import { freshS3, s3Test } from '../../../stores/test/s3/s3-support.ts'
import { contents, folder, larder, unusedPath } from '../harness.ts'

const ROUNDS = Number(process.env.LARDER_TEST_ROUNDS ?? 3)
const SEED = process.env.LARDER_TEST_SEED ?? '1'
const PRUNE = ['prune', '--max-unused', '0', '--pack-size', '1M']

/** Numbers from 0 up to 1. */
function diceOf(name) {
  let throws = 0
  return () => Buffer.from(noise(2, `${SEED} ${name} ${throws++}`)).readUInt16LE() / 2 ** 16
}

/** Runs the command, and may kill or suspend it. Whatever is not killed must succeed. */
async function disturbed(argv, env, dice, tally) {
  const child = spawnCommand([...argv, '--debug'], {
    env: { PATH: process.env.PATH, ...env },
    stdio: ['ignore', 'ignore', 'pipe'],
  })
  let stderr = ''
  child.stderr.on('data', (chunk) => (stderr += chunk))
  const closed = once(child, 'close')
  const [fate, moment, pause] = [dice(), dice(), dice()]
  // The first line of the log shows that start-up, which is most of a short run, is over.
  await Promise.race([once(child.stderr, 'data'), closed])
  const start = performance.now()
  if (fate < 0.75) await Promise.race([sleep(moment * (tally.took[argv[0]] ?? 200)), closed])
  if (fate < 0.35) child.kill('SIGKILL')
  else if (fate < 0.75 && child.kill('SIGSTOP')) {
    tally.stopped++
    await sleep(pause * 1500)
    child.kill('SIGCONT')
  }
  const [status, signal] = await closed
  if (signal === 'SIGKILL') return void tally.killed++
  if (fate >= 0.75) tally.took[argv[0]] = performance.now() - start
  assert.is(status, 0, `${argv.join(' ')} with seed ${SEED}: ${stderr.replace(/^debug: .*\n/gm, '')}`)
}

async function storm(location, variables = {}) {
  const env = { ...variables, LARDER_REPO: location }
  const ok = async (...argv) => {
    const result = await larder(argv, { env })
    assert.is(result.status, 0, `${argv.join(' ')} with seed ${SEED}: ${result.stderr}`)
    return result
  }
  const listed = async () => (await ok('snapshots', '--json')).json()
  const tally = { killed: 0, stopped: 0, took: {} }
  const expected = new Map()
  const dice = diceOf('sources')
  const sources = [folder(), folder()]
  /** Few contents go round, so that a backup often wants just what a prune is about to delete. */
  const nextBackup = (source) => {
    for (let i = 0; i < 8; i++) writeFileSync(join(source, `f${i}`), noise(200_000, `${Math.floor(dice() * 40)}`))
    const label = `${expected.size}`
    expected.set(label, contents(source))
    return ['backup', source, '--label', label, '--pack-size', '1M']
  }
  const assertAllRestore = async () => {
    for (const { id, label } of await listed()) {
      const target = unusedPath()
      await ok('restore', id, '--target', target)
      assert.equal(contents(target), expected.get(label))
    }
  }

  await ok('init', '--no-password')
  for (const source of [...sources, ...sources]) await ok(...nextBackup(source))
  for (let round = 0; round < ROUNDS; round++) {
    const old = (await listed()).slice(1).map(({ id }) => id)
    // Half are gone by the time that the prunes look, and half go while they work.
    const early = old.splice(old.length >> 1)
    if (early.length > 0) await ok('forget', ...early)
    const jobs = [...sources.map(nextBackup), PRUNE, PRUNE, ...(old.length > 0 ? [['forget', ...old]] : [])]
    const runs = await Promise.allSettled(jobs.map((argv, i) => disturbed(argv, env, diceOf(`${round} ${i}`), tally)))
    for (const run of runs) if (run.status === 'rejected') throw run.reason
    await assertAllRestore()
  }
  assert.ok(tally.killed > 0 && tally.stopped > 0, JSON.stringify(tally))

  for (const source of sources) await ok(...nextBackup(source))
  await ok(...PRUNE)
  const { bytesUnused, bytesSpared } = (await ok(...PRUNE, '--json')).json()
  const store = await openStore(location, { env })
  const markers = [...(await collect(store.list('retire/'))), ...(await collect(store.list('lease/')))]
  store.close?.()
  assert.equal([bytesUnused, bytesSpared, markers], [0, 0, []])
  await ok('check', '--read-data')
  await assertAllRestore()
}

test('on a folder, signals lose nothing and leave nothing to clean up by hand', () => storm(unusedPath()))

s3Test('on S3, signals lose nothing and leave nothing to clean up by hand', () => {
  const { location, env } = freshS3()
  return storm(location, env)
})

test.run()
