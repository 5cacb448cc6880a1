/** Real processes over real rclone. LARDER_TEST_RCLONE_ROUNDS runs that many rounds on each back end, and not one on one. */
import { createHash, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import fs from 'node:fs'
import { join } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { spawnCommand } from '../../../../test/support/command.ts'
import { isRunning, until } from '../../../../test/support/processes.ts'
import { hasRclone, RCLONE_BACK_ENDS, rcloneRemote } from '../../../../test/support/rclone.ts'
import { contents, folder, larder, unusedPath } from '../harness.ts'

const ROUNDS = Number(process.env.LARDER_TEST_RCLONE_ROUNDS ?? 0)
const onLinux = hasRclone && process.platform === 'linux' ? test : test.skip
const drawn = (seed, below) => createHash('sha256').update(seed).digest().readUInt32BE() % below

async function repositoryOn(backEnd) {
  const remote = await rcloneRemote(backEnd)
  const env = { ...remote.env, LARDER_REPO: remote.location }
  const ok = async (...argv) => {
    const result = await larder(argv, { env })
    assert.is(result.status, 0, `${argv}: ${result.stderr}`)
    return result
  }
  await ok('init', '--no-password')

  /** The command in a process group of its own, as a shell starts it. */
  const start = (...argv) => {
    const temporary = folder()
    const child = spawnCommand([...argv, '--debug'], { env: { ...env, TMPDIR: temporary }, detached: true })
    const run = { child, temporary, log: '', ended: once(child, 'close').then(([status]) => status) }
    child.stdout.resume()
    child.stderr.on('data', (text) => (run.log += text))
    return run
  }
  return { ok, start, folder: remote.folder }
}

const hasEnded = ({ child }) => child.exitCode !== null || child.signalCode !== null
const requestsOf = ({ log }) => log.match(/(GET|POST) rclone\//g)?.length ?? 0

function rcloneOf({ child: { pid } }) {
  const children = fs.readdirSync('/proc').filter((name) => /^\d+$/.test(name))
  const isIt = (other) => {
    try {
      return new RegExp(`\\(rclone\\) \\w ${pid} `).test(fs.readFileSync(`/proc/${other}/stat`, 'utf8'))
    } catch {
      return false
    }
  }
  return Number(children.find(isIt))
}

onLinux('rclone outlives Ctrl-C for the checkpoint, and never its owner', async () => {
  const { start, folder: place } = await repositoryOn('local')
  const source = folder({ a: randomBytes(6 << 20), b: randomBytes(6 << 20), c: randomBytes(30 << 20) })
  const stopped = start('backup', source, '--pack-size', '1M', '--limit-upload', '4M')
  await until(() => fs.existsSync(join(place, 'parity/pack/data')) || hasEnded(stopped))
  const pid = rcloneOf(stopped)
  assert.ok(pid, stopped.log)
  // As a terminal does, to the whole group.
  process.kill(-stopped.child.pid, 'SIGINT')
  await stopped.ended
  assert.is(fs.readdirSync(join(place, 'checkpoint')).length, 1)
  assert.not.match(stopped.log, 'rclone has ended')
  await until(() => !isRunning(pid))

  const killed = start('backup', source, '--limit-upload', '100K')
  await until(() => requestsOf(killed) > 0)
  const orphan = rcloneOf(killed)
  assert.ok(isRunning(orphan))
  killed.child.kill('SIGKILL')
  await until(() => !isRunning(orphan))
  assert.not(fs.readdirSync(killed.temporary).some((name) => name.startsWith('larder-rclone')))
})

for (const backEnd of ROUNDS ? RCLONE_BACK_ENDS : ['local']) {
  onLinux(`over ${backEnd}, backups beside prunes lose nothing when they or their rclone are killed`, async () => {
    const { ok, start } = await repositoryOn(backEnd)
    const expected = new Map()
    const pool = Array.from({ length: 4 }, () => randomBytes(200_000))
    await ok('backup', folder({ kept: 'so that a prune never finds no snapshot' }))

    for (let round = 0; round < (ROUNDS || 1); round++) {
      // The backups count on data that the prunes find unused.
      const doomed = await ok('backup', folder({ ...pool, fresh: randomBytes(1000) }), '--json')
      await ok('forget', doomed.json().snapshot)
      const sources = [0, 1].map((i) => folder({ old: pool[i], fresh: randomBytes(100_000) }))
      const backups = sources.map((source, i) => start('backup', source, '--tag', `run-${round}-${i}`))
      const prunes = [0, 1].map(() => start('prune', '--max-unused', '0'))
      for (const [i, source] of sources.entries()) expected.set(`run-${round}-${i}`, contents(source))

      const strike = async (run, name, victim) => {
        const at = 10 + drawn(`${backEnd} ${round} ${name}`, 120)
        await until(() => requestsOf(run) >= at || hasEnded(run))
        const pid = hasEnded(run) ? undefined : victim(run)
        if (pid && isRunning(pid)) process.kill(pid, 'SIGKILL')
      }
      await Promise.all([
        strike(backups[0], 'backup', ({ child }) => child.pid),
        strike(prunes[0], 'prune', ({ child }) => child.pid),
        strike(backups[1], "backup's rclone", rcloneOf),
        strike(prunes[1], "prune's rclone", rcloneOf),
      ])
      for (const run of [backups[1], prunes[1]]) assert.is(await run.ended, 0, run.log.slice(-3000))
      await Promise.all([backups[0].ended, prunes[0].ended])

      const snapshots = (await ok('snapshots', '--json')).json().filter(({ tags }) => expected.has(tags[0]))
      assert.ok(snapshots.some(({ tags }) => tags[0] === `run-${round}-1`))
      await ok('prune')
      for (const { id, tags } of snapshots) {
        const target = unusedPath()
        await ok('restore', id, '--target', target)
        assert.equal(contents(target), expected.get(tags[0]))
      }
      if (snapshots.length > 0 && round + 1 < ROUNDS) await ok('forget', ...snapshots.map(({ id }) => id))
    }
    await ok('check', '--read-data')
  })
}

test.run()
