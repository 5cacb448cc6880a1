/**
 * What a client can do. To add an operation, give it an entry here and a weight in `workload.ts`. It gets the world,
 * and a repository whose calls are scheduled. A snapshot's label says what it must hold: see `World.describe`.
 * An operation that rejects fails the seed, unless one of its own calls was made to fail.
 */
import { MiB, objectKey, shortId, toHex } from '@larder/core'
import { backup, check, copy, edit, forget, prune, repair, undelete } from '../../src/library.ts'
import { begin } from '../../src/session/open.ts'
import { dir, memorySource } from '../support.ts'
import { withVersions } from './versions.ts'
import { someTree } from './workload.ts'

/** Whether a message is about damage that is really there, or a snapshot that its writer has yet to take back. */
function isTrue(world, message) {
  const ids = [...world.misnamed, ...world.oracle.needs.keys()].map((key) => key.split('/').at(-1))
  return ids.some(
    (id, i) => message.includes(shortId(id)) && (i < world.misnamed.length || world.oracle.wasUnclaimed(id)),
  )
}

function noFalseAlarm(world, run, messages) {
  const message = messages.find((message) => !isTrue(world, message))
  if (message && !run.faulted && !world.oracle.isDamaged) world.fail('false alarm', `${run.name}: ${message}`)
}

/** The ids of those that a user could name. */
function knownSnapshots({ bucket }) {
  const listed = bucket.keys('snapshot/').filter((key) => bucket.isListed(key))
  return listed.map((key) => key.split('/')[1])
}

const someAccount = ({ chance }) => chance.pick(['one', 'one', 'one', 'two'])

async function save(world, repository, run, { tree, account }) {
  const source = memorySource(tree, { account })
  const options = { source, label: world.describe(tree), packSize: MiB, force: world.chance.odds(0.2) }
  const onResume = () => world.note('resumed', `${run.name} resumes`)
  world.backups.set(options.label, run)
  const { snapshot, errors } = await backup(repository, { ...options, onResume, ...run.options })
  world.promise(snapshot)
  if (errors.length > 0) world.fail('backup failed', `${run.name} left out ${errors[0].path}: ${errors[0].message}`)
}

export const OPERATIONS = {
  backup: (world, repository, run) =>
    save(world, repository, run, { tree: someTree(world), account: someAccount(world) }),

  /** A backup that is interrupted at its last folder, once it has read the files before that. */
  async stop(world, repository, run) {
    const tree = { ...someTree(world), fresh: world.chance.bytes(400) }
    const account = someAccount(world)
    world.stopped.push({ tree, account })

    const interruption = new AbortController()
    const list = async () => {
      await world.scheduler.sleep(run, 1)
      interruption.abort()
      return []
    }
    const source = memorySource({ ...tree, last: dir({}, { list }) }, { account })
    // With `abandon`, no real timer limits the saving.
    const signals = { signal: interruption.signal, abandon: new AbortController().signal }
    const outcome = await backup(repository, { source, packSize: MiB, ...signals }).catch((error) => error)
    if (outcome.code !== 'INTERRUPTED') throw outcome
  },

  /** Of the last tree that was stopped. */
  resume: (world, repository, run) =>
    save(world, repository, run, world.stopped.at(-1) ?? { tree: someTree(world), account: 'one' }),

  async 'give-up'(world, repository) {
    const key = world.chance.pick(world.bucket.keys('checkpoint/'))
    if (!key) return
    await forget(repository, { snapshots: [key.slice(-64)] }).catch((error) => {
      if (error.code !== 'NOT_FOUND') throw error
    })
  },

  async forget(world, repository) {
    const ids = knownSnapshots(world).filter(() => world.chance.odds(0.6))
    if (ids.length === 0) return
    for (const id of ids) world.forgotten.add(id)
    await forget(repository, { snapshots: ids }).catch((error) => {
      const isGone = ids.some((id) => !world.bucket.objects.has(objectKey('snapshot', id)))
      if (error.code !== 'NOT_FOUND' || !isGone) throw error
    })
  },

  /** `retention.ts` judges each snapshot that it removes. */
  async expire(world, repository, run) {
    run.policy = world.chance.pick([{ last: 1 }, { last: 1 }, { last: 2 }, { days: 5 }, { days: 5 }])
    const { last, days } = run.policy
    await forget(repository, { policy: { last, within: days && `${days}d` }, timezone: 'UTC' })
  },

  async prune(world, repository, run) {
    const { chance } = world
    const options = {
      maxUnused: chance.pick([{ bytes: 0 }, { bytes: 0 }, { percent: 5 }, { percent: 40 }, { percent: 100 }]),
      maxRepackSize: chance.pick([undefined, undefined, 0, 1500]),
      deleteEverything: chance.odds(0.85),
      packSize: MiB,
    }
    try {
      noFalseAlarm(world, run, (await prune(repository, options)).damage)
    } catch (error) {
      if (error.code === 'DAMAGED') noFalseAlarm(world, run, [error.message])
      else if (error.code !== 'REFUSED' || options.deleteEverything) throw error
    }
  },

  async check(world, repository, run) {
    const { errors } = await check(repository, { readDataPercent: world.chance.pick([0, 100]) })
    const messages = errors.map(({ snapshot, problem }) => `${snapshot ?? ''} ${problem}`)
    noFalseAlarm(world, run, messages)
  },

  /**
   * Gives it work first: a pack under a name that is not its hash. That is damage which loses nothing, and which other
   * runs come to depend on, so every snapshot must still be whole while repair retires it.
   */
  async repair(world, repository, run) {
    const { bucket, chance } = world
    const original = chance.pick(bucket.keys('pack/').filter((key) => !world.oracle.rotten.has(key)))
    if (original && chance.odds(0.7)) {
      const id = toHex(chance.bytes(32))
      world.misnamed.push(`${original.slice(0, 10)}${id.slice(0, 2)}/${id}`)
      bucket.write(world.misnamed.at(-1), bucket.read(original))
    }
    const result = await repair(repository, { snapshots: chance.odds(0.5) })
    for (const { to } of result.snapshotsRewritten) world.promise(to)
    const rewritten = result.snapshotsRewritten.map(({ from }) => `${from} was rewritten`)
    const problems = result.errors.map(({ problem }) => problem)
    noFalseAlarm(world, run, [...problems, ...result.snapshotsDamaged, ...result.objectsDeleted, ...rewritten])
  },

  /** From a mirror that has all that was ever written, or from a copy that was made before the damage. */
  async heal(world, repository, run) {
    const { chance, oracle } = world
    const isMirror = !world.earlyCopy || chance.odds(0.5)
    const from = isMirror ? world.mirror() : world.earlyCopy
    const result = await repair(repository, { from, snapshots: chance.odds(0.3) })
    for (const { to } of result.snapshotsRewritten) world.promise(to)
    for (const id of result.snapshotsHealed) {
      world.note('healed', `${id} is reported as healed`)
      oracle.healed(objectKey('snapshot', id))
    }

    // With no path hit, only a snapshot's own object was damaged, and it was written again whole.
    const cut = result.pathsHit.length > 0 ? result.snapshotsRewritten : []
    const [left] = [...result.snapshotsDamaged, ...cut.map(({ from }) => from)]
    const isExcused = !isMirror || run.faulted || result.errors.length > 0 || oracle.wasUnclaimed(left)
    if (left && !isExcused) world.fail('not healed', `${run.name} did not heal ${left}.`)
  },

  /** Takes a file out wherever it lies, if another stays. */
  async edit(world, repository, run) {
    const id = world.chance.pick(knownSnapshots(world))
    const files = Object.entries(world.described.get(world.oracle.snapshots.get(id)?.label) ?? {})
    if (files.length === 0) return
    const name = world.chance.pick(files)[0].split('/').at(-1)
    const rest = files.filter(([path]) => !path.endsWith(name))
    const label = world.describe(Object.fromEntries(rest.length > 0 ? rest : files))
    try {
      const { edited, errors } = await edit(repository, {
        snapshots: [id],
        label,
        exclude: rest.length > 0 ? [name] : [],
      })
      for (const { to } of edited) world.promise(to)
      noFalseAlarm(
        world,
        run,
        errors.map(({ snapshot, problem }) => `${snapshot} ${problem}`),
      )
    } catch (error) {
      if (error.code !== 'NOT_FOUND' || world.bucket.objects.has(objectKey('snapshot', id))) throw error
    }
  },

  /** Brings back all that was forgotten. */
  async undelete(world, repository, run) {
    const { store, primitives, clock } = begin(repository, {}).session
    const result = await undelete({ store: withVersions(store, world.bucket), primitives, clock, threads: 0 })
    for (const id of result.snapshotsRestored) {
      world.note('undeleted', `${id} is reported as brought back`)
      world.promise(id)
    }
    const errors = result.errors.filter(({ damage }) => damage || !run.mayGiveUp)
    const problems = errors.map(({ snapshot, problem }) => `${snapshot} ${problem}`)
    noFalseAlarm(world, run, problems)
  },

  /** From a repository with other keys, which gains a snapshot each time. Those forgotten here come back. */
  async copy(world, repository, run) {
    const tree = someTree(world)
    const elsewhere = await world.elsewhere()
    await backup(elsewhere, { source: memorySource(tree), label: world.describe(tree), packSize: MiB })
    const { copied, errors } = await copy(elsewhere, { to: repository })
    for (const { to } of copied) world.promise(to)
    if (errors.length > 0) world.fail('copy failed', `${run.name}: ${errors[0].problem}`)
  },
}
