/** `protect` beside backups, forgets and prunes. Whenever it claims protection, the locked packs alone must suffice. */
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { protect } from '../../src/library.ts'
import { OPERATIONS } from './operations.ts'
import { DAY } from './scheduler.ts'
import { someWeather } from './workload.ts'
import { World } from './world.ts'

const SEEDS = 40
const MIX = { protect: 4, backup: 3, forget: 2, prune: 3, edit: 1 }

/** Each key has one version, and its lock outlasts its deletion. Every call waits for its turn behind a read. */
function withLocks(locks, isKept) {
  return (store, _run, { bucket }) => {
    const turn = (key) => store.get(key, { offset: 0, length: 1 })
    const historyOf = ([key, { bytes, modified }]) => [key, [{ key, versionId: 'only', size: bytes.length, modified }]]
    return {
      ...store,
      versions: {
        async list(prefix) {
          await turn(prefix)
          return new Map([...bucket.objects].filter(([key]) => key.startsWith(prefix)).map(historyOf))
        },
      },
      locks: {
        bucket: async () => ({ isEnabled: true }),
        read: ({ key }) => turn(key).then(() => locks.get(key)),
        async set({ key }, lock) {
          if (!(await turn(key))) return false
          if (isKept(key) && !(locks.get(key)?.until > lock.until)) locks.set(key, lock)
          return true
        },
        time: () => new Date(bucket.now),
        mayBypass: () => false,
        ownVersion: () => undefined,
        recall: () => undefined,
      },
    }
  }
}

/** What is not locked until then, of all that these snapshots need. */
function unlocked({ oracle }, locks, snapshots, until) {
  const isLocked = (key) => locks.get(key)?.until >= until
  const packs = [...locks.keys()].filter((key) => key.startsWith('pack/') && isLocked(key))
  const footers = packs.map((key) => oracle.footerOf(key))
  const idsIn = (footer) => Array.from({ length: footer.blobCount }, (_, at) => Buffer.from(footer.blobId(at)))
  const safe = new Set(footers.flatMap(idsIn).map((id) => id.toString('hex')))

  const blobs = snapshots.flatMap((key) => [...oracle.needs.get(key)])
  return [...['config', ...snapshots].filter((key) => !isLocked(key)), ...blobs.filter((id) => !safe.has(id))]
}

/** Resolves with how often protection was claimed. */
async function simulate(seed, isKept = (_key) => true) {
  const world = await World.create(seed)
  const { bucket, chance, scheduler } = world
  const locks = new Map()
  let claims = 0

  const operations = {
    ...OPERATIONS,
    async protect(_world, repository, run) {
      const before = bucket.keys('snapshot/').filter((key) => bucket.isListed(key))
      const { protectedUntil, errors } = await protect(repository, { for: '30d' })
      if (run.name.startsWith('last') && errors.length > 0) world.fail('false alarm', errors[0].problem)
      if (!protectedUntil) return

      claims++
      const kept = before.filter((key) => bucket.objects.has(key))
      const [lack] = unlocked(world, locks, kept, protectedUntil)
      if (lack) world.fail('unprotected', `${run.name} left ${lack} without a lock.`)
      if (protectedUntil < run.began + 30 * DAY) world.fail('unprotected', `${run.name} locked for too short a time.`)
    },
  }
  const play = async (client, script) => {
    const mutation = withLocks(locks, isKept)
    for (const name of script) await world.perform(client, name, operations[name], { mutation })
  }

  await scheduler.drive(play('history', ['backup', 'backup', 'protect', 'backup', 'forget']))
  bucket.now += chance.pick([0, 10, 40]) * DAY

  const calm = scheduler.weather
  scheduler.weather = { ...someWeather(chance), switching: chance.pick([0.05, 0.5]) }
  const scripts = ['protect', 'prune', 'backup'].map((first) => [first, chance.weighted(MIX), chance.weighted(MIX)])
  await scheduler.drive(Promise.all(scripts.map((script, at) => play('ABC'[at], script))))

  bucket.catchUp()
  scheduler.weather = calm
  await scheduler.drive(play('last', ['protect']))
  return claims
}

test('what is said to be protected is locked, whatever runs beside it', async () => {
  let claims = 0
  for (let seed = 1; seed <= SEEDS; seed++) {
    claims += await simulate(seed).catch((error) => assert.unreachable(`Seed ${seed}: ${error.message}`))
  }
  assert.ok(claims > 2.5 * SEEDS, String(claims))
})

test('a lock that is missing is noticed', async () => {
  const failure = await simulate(1, (key) => !key.startsWith('pack/data/')).catch((error) => error)
  assert.match(failure.message, /without a lock|did not keep it/)
})

test.run()
