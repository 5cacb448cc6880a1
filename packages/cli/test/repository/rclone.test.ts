import { randomBytes } from 'node:crypto'
import fs from 'node:fs'
import { join } from 'node:path'
import { backup, LarderError, localSource, openRepository, openStore } from '@larder/engine'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { RCLONES, rcloneEnv, rcloneTest } from '../../../../test/support/rclone.ts'
import { assertRefused, contents, folder, larder, repository, unusedPath } from '../harness.ts'
import { computer } from '../setup/support.ts'

const run = (location, ...argv) => larder(argv, { env: { ...rcloneEnv(), LARDER_REPO: location } })

async function ok(location, ...argv) {
  const result = await run(location, ...argv)
  assert.is(result.status, 0, result.stderr)
  return result
}

rcloneTest('a copy through rclone is a plain repository, with no warning and no secret shown', async () => {
  const local = await repository()
  const source = folder({ a: randomBytes(1000) })
  await local.ok(['backup', source])
  const [path, target] = [unusedPath(), unusedPath()]
  const location = `rclone::local,description=hunter2:${path}`

  const made = await ok(location, 'init', '--no-password', '--debug')
  const copied = await ok(local.path, 'copy', '--to', location, '--debug')
  assert.match(made.stdout, `rclone::local,…:${path}`)
  assert.not.match(made.stdout + made.stderr + copied.stdout + copied.stderr, /hunter2|warning/)
  assert.ok(fs.existsSync(join(path, 'parity/config')))
  await ok(path, 'restore', 'latest', '--target', target)
  assert.equal(contents(target), contents(source))
})

rcloneTest('a date that a wrong clock gave a running backup does not end its lease', async () => {
  const local = await repository()
  await local.ok(['backup', folder({ kept: 'kept' })])
  const packs = () =>
    fs.readdirSync(join(local.path, 'pack/data'), { recursive: true }).filter((name) => name.length > 9)

  // A backup that has stored its data, and whose commit the store refuses.
  const store = await openStore(local.path)
  const put = store.put.bind(store)
  const refused = new LarderError('STORE_FAILED', 'The store is away.')
  store.put = (key, bytes) => (/^(claim|checkpoint)/.test(key) ? Promise.reject(refused) : put(key, bytes))
  const source = localSource([folder({ a: randomBytes(1000) })])
  await backup(await openRepository({ store, threads: 0 }), { source }).catch(() => {})
  const stored = packs()
  assert.equal([stored.length, fs.readdirSync(join(local.path, 'lease')).length], [2, 1])
  for (const name of fs.readdirSync(local.path, { recursive: true })) fs.utimesSync(join(local.path, name), 1e9, 1e9)

  const location = `rclone::local:${local.path}`
  const byOwnClock = await local.ok(['prune', '--dry-run', '--json'])
  assert.ok(byOwnClock.json().packsDeleted > 0)
  assert.is((await ok(location, 'prune', '--dry-run', '--json')).json().packsDeleted, 0)
  await ok(location, 'prune')
  assert.equal(packs(), stored)
  await ok(location, 'prune', '--exclusive')
  assert.is(packs().length, 1)
})

rcloneTest('a back end of doubtful listings is pruned only with --exclusive', async () => {
  const local = await repository()
  const location = `rclone::union,upstreams='${local.path} ${folder()}':`
  assertRefused(await run(location, 'prune'), 1, /"union" back end.*--exclusive/)
  await ok(location, 'prune', '--exclusive')
})

test('the jobs file takes a connection string only without secrets', async () => {
  const checked = (location) => {
    const config = join(folder({ 'jobs.toml': `[repositories.a]\nlocation = "${location}"\n` }), 'jobs.toml')
    return larder(['snapshots', '--config', config, '--repo', 'a'])
  }
  for (const parameter of ['pass=hunter2', 'user=me,secret_access_key=hunter2', "url='https://me:hunter2@host'"]) {
    const { stderr } = await checked(`rclone:a,${parameter}:x`)
    assert.match(stderr, 'cannot hold credentials')
    assert.not.match(stderr, 'hunter2')
  }
  assert.match((await checked('rclone:a,key_file=/key:x')).stderr, 'not on the PATH')
})

rcloneTest("setup saves rclone's variables, so that the job runs without them", async () => {
  const pc = computer()
  const place = unusedPath()
  const RCLONE_CONFIG = join(folder({ 'rclone.conf': '[disk]\ntype = local\n' }), 'rclone.conf')
  fs.symlinkSync(RCLONES[0], join(pc.env.PATH, 'rclone'))
  const argv = ['setup', '-r', `rclone:disk:${place}`, '--path', pc.documents, '--yes']
  await pc.ok(argv, { env: { RCLONE_CONFIG } })
  await pc.ok(['run'])
  assert.ok(fs.readdirSync(join(place, 'snapshot')).length > 0)

  fs.writeFileSync(pc.config, pc.text().replace(/^env-file.*$/m, ''))
  const { stderr } = await pc.run(['schedule', 'install'], { env: { RCLONE_CONFIG } })
  assert.match(stderr, 'will not have RCLONE_CONFIG.')
})

test.run()
