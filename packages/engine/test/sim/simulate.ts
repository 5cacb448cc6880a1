/** One seed of the simulation: the real engine, several clients, and a store that does its worst. */
import { isDeepStrictEqual } from 'node:util'
import { collect, concat, LarderError, MiB, objectKey, readFile, TreeReader } from '@larder/core'
import { check, copy, prune, repair } from '../../src/library.ts'
import { handleFor } from '../../src/session/open.ts'
import { inspect, withLookupCosts } from '../support.ts'
import { lookupCostsOf } from './lookups.ts'
import { MUTATIONS } from './mutations.ts'
import { OPERATIONS } from './operations.ts'
import { requireExactParity, rot } from './parity.ts'
import { report, requireLastReports } from './reports.ts'
import { DAY } from './scheduler.ts'
import { someScripts, someWeather } from './workload.ts'
import { World } from './world.ts'

export { MUTATIONS }

/** The days by which a client's clock may be wrong. */
const SKEWS = [0, 0, 0.01, -9, 9, -400, 400]

/** Resolves with `failure` set to `{ kind, message }` if a promise was broken. `mutation` is a key of `MUTATIONS`. */
export function simulate(seed, mutation = undefined, moreClients = []) {
  return withLookupCosts(lookupCostsOf(seed), () => runSeed(seed, mutation, moreClients))
}

async function runSeed(seed, mutation, moreClients) {
  const world = await World.create(seed)
  let failure = null
  try {
    await race(world, MUTATIONS[mutation], moreClients)
    await restoreAll(world)
    await cleanUp(world)
    if (world.promisedEarly)
      world.fail('not listed', `Snapshot ${world.promisedEarly} was reported before it was listed.`)
  } catch (error) {
    failure = { kind: error.kind ?? 'error', message: error.kind ? error.message : error.stack }
  }
  return { failure, trace: world.trace, counts: world.counts }
}

async function race(world, mutation, moreClients) {
  const { chance, scheduler } = world
  const {
    history,
    isDamaged,
    hasDamagedFooter,
    clients,
    plot,
    weather,
    skews = SKEWS,
  } = someScripts(chance, world.seed)
  const operations = { ...OPERATIONS, report }
  const play = async (client, script, options) => {
    for (const operation of script) await world.perform(client, operation, operations[operation], options)
  }
  await scheduler.drive(play('history', history))
  if (isDamaged && clients.flat().includes('heal')) {
    world.earlyCopy = await world.newRepository()
    await copy(world.repository, { to: world.earlyCopy })
  }
  if (isDamaged && world.hasParity) rot(world)
  else if (isDamaged) world.damage()
  if (hasDamagedFooter) world.damageFooter()
  await world.audit()

  scheduler.weather = { ...someWeather(chance), ...weather }
  scheduler.plot = plot
  const skew = () => chance.pick(skews) * DAY
  if (moreClients.length > 0) scheduler.weather.lags = { 'report/': [0, 300, 20_000], ...scheduler.weather.lags }
  const scripts = [...clients, ...moreClients]
  await scheduler.drive(
    Promise.all(scripts.map((script, i) => play('ABCDEFGH'[i], script, { skew: skew(), mutation }))),
  )
  world.bucket.catchUp()
}

/** From a cold start, with the engine's own readers. */
async function restoreAll(world) {
  const { snapshots } = world.oracle
  const lineOf = (id) => snapshots.get(id)?.original ?? id
  const isAccountedFor = (id) => world.forgotten.has(id) || world.bucket.objects.has(objectKey('snapshot', id))
  for (const id of world.promised) {
    // An edit may have put another in its place.
    if (![...snapshots.keys()].some((other) => lineOf(other) === lineOf(id) && isAccountedFor(other))) {
      world.fail('data lost', `Snapshot ${id} is gone, and nobody forgot it.`)
    }
  }

  const repo = await inspect(world.repository)
  const tree = new TreeReader(repo, 'all')
  if (repo.snapshots.all.length !== world.bucket.keys('snapshot/').length) {
    world.fail('data lost', 'A listed snapshot cannot be read.')
  }
  for (const { id, root, label, gapCount } of repo.snapshots.all) {
    // The audit has seen to it that only damage can be the reason.
    if (world.oracle.missing(objectKey('snapshot', id)).length > 0) continue
    const files = {}
    for await (const { path, meta } of tree.walk({ path: '', meta: root }, {})) {
      if (meta.type === 'file') files[path] = new Uint8Array(concat(await collect(readFile(repo, tree, meta))))
    }

    const expected = world.described.get(label)
    const isMarked = (path) => gapCount > 0 && /\.damaged$|\.borrowed(\/|$)/.test(path)
    const isAsExpected = ([path, bytes]) => isMarked(path) || isDeepStrictEqual(bytes, expected[path])
    // A repair may also have rewritten a snapshot that landed unclaimed, before its writer could take it back.
    const mayHaveGaps = world.oracle.hurt.has(lineOf(id)) || (gapCount > 0 && world.oracle.wasUnclaimed(lineOf(id)))
    const isRight = mayHaveGaps ? Object.entries(files).every(isAsExpected) : isDeepStrictEqual(files, expected)
    if (!isRight) world.fail('data lost', `Snapshot ${id} restores wrongly.`)
  }
}

/** With nothing else running, on a store that takes no write until a pack is deleted. */
async function pruneOverCap(world) {
  const direct = world.bucket.direct()
  const packs = world.bucket.keys('pack/').length
  const put = async (key, bytes) => {
    if (world.bucket.keys('pack/').length >= packs) throw new LarderError('STORE_FULL', 'The cap is reached.')
    await direct.put(key, bytes)
  }
  world.note('caps', 'the store is over its cap')
  const repository = handleFor({ ...world.session, store: { ...direct, put } })
  await prune(repository, { exclusive: true, deleteEverything: true, packSize: MiB }).catch((error) => {
    if (error.code !== 'STORE_FULL') throw error
  })
  await world.audit()
}

/** A week on, or a month if there is a checkpoint, one prune must clear all that the clients left. */
async function cleanUp(world) {
  const { bucket, chance, oracle, repository } = world
  bucket.now += (bucket.keys('checkpoint/').length > 0 ? 30 : 7) * DAY
  if (oracle.isDamaged) {
    const { pathsBorrowed } = await repair(repository, { snapshots: true })
    if (pathsBorrowed.length > 0) world.note('borrowed', `stand-ins at ${pathsBorrowed}`)
  } else if (world.misnamed.some((key) => bucket.objects.has(key))) await repair(repository)
  if (chance.odds(0.15)) await pruneOverCap(world)

  const percent = chance.pick([0, 0, 5, 30])
  const { damage } = await prune(repository, { maxUnused: { percent }, deleteEverything: true, packSize: MiB })
  await world.audit()
  await restoreAll(world)

  const [alarm] = [...damage, ...(await check(repository)).errors.map(({ problem }) => problem)]
  if (alarm) world.fail('false alarm', `At the end: ${alarm}`)

  const [litter] = ['claim/', 'retire/', 'lease/', 'checkpoint/'].flatMap((prefix) => bucket.keys(prefix))
  if (litter) world.fail('waste', `The last prune left ${litter}.`)
  await requireLastReports(world)
  if (world.hasParity) requireExactParity(world)

  // Only chunks are incompressible here, so only their stored size is known. With none allowed, metadata counts too.
  const waste = oracle.waste().filter(({ kind }) => percent === 0 || kind === 'data')
  const wasted = waste.reduce((sum, { length }) => sum + length, 0)
  const total = bucket.after('pack/', '').reduce((sum, { size }) => sum + size, 0)
  if (wasted > (total * percent) / 100) {
    world.fail('waste', `The last prune left ${wasted} of ${total} bytes unused, with ${percent}% allowed.`)
  }
}
