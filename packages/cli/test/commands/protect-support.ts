import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import * as assert from 'uvu/assert'
import { folder, larder } from '../harness.ts'

export const DAY = 86_400_000
export const NEEDED = /^(config$|keys\/|snapshot\/|pack\/)/

/** A repository in one of the buckets of `locking-services.ts`, a folder to save, and ways to run commands. */
export async function lockedRepository(bucket) {
  const source = folder({ 'dir/kept': 'kept' })
  const run = (argv, io = {}) => larder(argv, { ...io, env: { ...bucket.env, ...io.env } })
  const ok = async (argv, io = {}) => {
    const result = await run(argv, io)
    assert.is(result.status, 0, `${argv.join(' ')}: ${result.stderr}`)
    return result
  }
  /** As `ok`, for what must draw no warning. */
  const quiet = async (argv, io = {}) => {
    const result = await ok(argv, io)
    assert.not.match(result.stderr, /warning/, `${argv.join(' ')}: ${result.stderr}`)
    return result
  }
  await ok(['init', '--no-password'])

  let changes = 0
  const change = (name = 'changing') => writeFileSync(join(source, name), `change ${++changes}`)
  const visible = async (pattern = NEEDED) =>
    (await bucket.versions()).filter(({ key, isLatest, isDeletion }) => isLatest && !isDeletion && pattern.test(key))

  return {
    ...bucket,
    source,
    run,
    ok,
    quiet,
    change,
    visible,
    async backup(name = undefined, io = {}) {
      change(name)
      return (await quiet(['backup', source, '--json'], io)).json().snapshot
    },
    protect: async (words = ['--for', '30d'], io = {}) => (await quiet(['protect', '--json', ...words], io)).json(),
    /** The words that run a job with these keys. */
    job(keys, repositoryKeys = '') {
      const jobs = `[repositories.r]\nlocation = '${bucket.env.LARDER_REPO}'\n${repositoryKeys}\n[jobs.j]\npaths = '${source}'\n${keys}`
      return ['run', '--json', '--config', join(folder({ 'jobs.toml': jobs }), 'jobs.toml')]
    },
    /** The requests that the server sees during `work`. */
    async cost(work) {
      const before = bucket.requests.length
      await work()
      return bucket.requests.length - before
    },
    async assertLocked(until, mode = 'governance', pattern = NEEDED) {
      const versions = await visible(pattern)
      assert.ok(versions.length > 0)
      for (const version of versions) {
        const lock = await bucket.lockOf(version)
        assert.ok(lock?.until >= new Date(until), `${version.key} is locked until ${lock?.until}, not ${until}`)
        assert.is(lock.mode, mode, version.key)
      }
    },
  }
}
