import { objectKey } from '@larder/core'
import { Buffers } from '../../src/native/buffers.ts'
import { nativePrimitives } from '../../src/native/primitives.ts'
import { begin, handleFor, initRepository } from '../../src/session/open.ts'
import { Bucket } from './bucket.ts'
import { Chance } from './chance.ts'
import { CheckpointWatch } from './checkpoints.ts'
import { Oracle } from './oracle.ts'
import { hasParity } from './parity.ts'
import { whyProtected } from './retention.ts'
import { PATIENCE, Run, Scheduler } from './scheduler.ts'
import { CALM } from './workload.ts'

// Runs this small would spend most of their time on allocating buffers for full-sized packs, so they all share one set.
const shared = new Buffers()
const { take, give } = Buffers.prototype
Buffers.prototype.take = (length) => take.call(shared, length)
Buffers.prototype.give = (buffer) => give.call(shared, buffer)

/** Both sides agree on the secret, as with X25519, in a hundredth of the time. */
const cheapExchange = (secret, peer) => secret.map((byte, i) => byte ^ (peer?.[i] ?? 0))

export class Violation extends Error {
  constructor(
    readonly kind,
    message,
  ) {
    super(message)
  }
}

/** All the state of one seed. */
export class World {
  trace = []
  counts = {}
  trees = []
  /** The files that the snapshots of each label must hold. */
  described = new Map()
  /** The run of each backup, by its label. */
  backups = new Map()
  /** The ids of the snapshots that a run has reported as made, and of those that anyone set out to forget. */
  promised = new Set()
  forgotten = new Set()
  /** The keys of packs that were planted under wrong names. */
  misnamed = []
  /** One that was in no listing when it was promised. The seed fails for it at the end, unless worse comes of it. */
  promisedEarly = undefined
  /** A copy under other keys, from before the damage. */
  earlyCopy = undefined
  /** The trees of the backups that were stopped, with their accounts. */
  stopped = []
  private readonly checkpoints = new CheckpointWatch(this)
  private other = undefined
  private violation: Violation | undefined

  static async create(seed) {
    const world = new World(seed)
    const random = new Chance(`keys ${seed}`)
    const primitives = { ...nativePrimitives(), random: (length) => random.bytes(length), x25519: cheapExchange }
    const environment = { store: world.bucket.direct(), primitives, clock: world.clock(0), threads: 0 }
    world.repository = await initRepository({ ...environment, password: null, parity: world.hasParity })
    world.session = begin(world.repository, {}).session
    world.oracle = new Oracle(world.bucket, world.session.keys)
    world.bucket.watcher = world.oracle
    if (world.hasParity) {
      for (const [key, { bytes }] of world.bucket.objects) world.oracle.written(key, bytes)
    }
    return world
  }

  private constructor(readonly seed) {
    const chance = new Chance(`choices ${seed}`)
    this.chance = chance
    this.hasParity = hasParity(seed)
    this.bucket = new Bucket(chance.odds(0.7))
    this.scheduler = new Scheduler(this, CALM)
    this.contents = Array.from({ length: chance.pick([2, 3, 5]) }, () => chance.bytes(300 + chance.below(700)))
  }

  /** Performs an operation as a process of its own, and resolves when that has ended or crashed. */
  async perform(client, operation, act, { skew = 0, mutation = undefined } = {}) {
    let run = null
    const crashed = new Promise((resolve) => {
      run = new Run(`${client}:${operation}`, operation, this.bucket.now, skew, resolve)
    })

    const scheduled = this.scheduler.storeFor(run)
    const store = mutation?.(scheduled, run, this) ?? scheduled
    const clock = { ...this.clock(skew), sleep: (milliseconds) => this.scheduler.sleep(run, milliseconds) }

    this.scheduler.runs.add(run)
    this.note(operation, `${run.name} starts`)
    try {
      await Promise.race([crashed, act(this, handleFor({ ...this.session, store, clock }), run)])
    } catch (error) {
      this.trace.push(`${run.name} rejects: ${error.message}`)
      if (!this.isExcused(run, error))
        this.violation ??= new Violation(error.kind ?? `${operation} failed`, `${run.name}: ${error.stack}`)
    }

    this.trace.push(`${run.name} ends`)
    this.scheduler.runs.delete(run)
    this.oracle.ended(run)
  }

  private isExcused(run, { code, message }) {
    // A backup or a copy has all that it needs from elsewhere, so no damage may stop it.
    const needsStoredData = ['prune', 'edit', 'repair', 'heal'].includes(run.operation)
    if (this.oracle.isDamaged && needsStoredData && (code === 'DAMAGED' || code === 'STORE_FAILED')) return true
    // Another run's write can lag too, and hold back the later changes of its key.
    const blamesLag = message.startsWith("The store's listing") && this.bucket.lagsBeyond(PATIENCE)
    return code === 'STORE_FAILED' && (run.faulted || run.mayGiveUp || blamesLag)
  }

  /** A run reports this snapshot as made, so anyone must be able to find it, unless someone has removed it already. */
  promise(id) {
    const key = objectKey('snapshot', id)
    this.promised.add(id)
    if (this.oracle.removedAt.has(key)) return
    if (!this.bucket.objects.has(key)) this.fail('data lost', `Snapshot ${id} is reported as made, and does not exist.`)
    if (!this.bucket.isListed(key)) this.promisedEarly ??= id
  }

  /** Flips a bit in the frames of a pack, or takes the whole pack away, for good. */
  damage() {
    const { bucket, chance, oracle } = this
    const kind = chance.pick(['tree', 'tree', 'data'])
    const key = chance.pick(bucket.keys(`pack/${kind}/`))
    if (!key) return
    if (chance.odds(0.25)) {
      this.note('damage', `${key} is lost`)
      oracle.damaged(key)
      bucket.remove(key)
    } else {
      const at = chance.below(oracle.footerOf(key).framesEnd)
      this.note('damage', `${key} is damaged at ${at}`)
      oracle.damaged(key, at)
      bucket.objects.get(key).bytes[at] ^= 1
    }
  }

  /** Flips a bit in the footer of a pack. That excuses no loss, since a catalog has a copy and the frames are sound. */
  damageFooter() {
    const { bucket, chance, oracle } = this
    const key = chance.pick(bucket.keys('pack/data/'))
    this.note('damage', `the footer of ${key} is damaged`)
    oracle.isDamaged = true
    oracle.rotten.add(key)

    const { bytes } = bucket.objects.get(key)
    bytes[bytes.length - 30] ^= 1
  }

  /** A second repository, to copy from. Nothing goes wrong in its store. */
  elsewhere() {
    this.other ??= this.newRepository()
    return this.other
  }

  newRepository() {
    const environment = { primitives: this.session.primitives, clock: this.clock(0), threads: 0 }
    return initRepository({ ...environment, store: new Bucket(false).direct(), password: null })
  }

  /** Any write to it fails the seed. */
  mirror() {
    const refuse = () => this.fail('mirror changed', 'A repair wrote to the second repository.')
    const store = { ...this.oracle.archive.direct(), location: 'mirror', put: refuse, delete: refuse }
    return handleFor({ ...this.session, store })
  }

  /** Records a tree, and gives the label for its snapshot. */
  describe(tree) {
    const flatten = (folder, prefix) =>
      Object.entries(folder).flatMap(([name, child]) =>
        child instanceof Uint8Array ? [[prefix + name, child]] : flatten(child, `${prefix}${name}/`),
      )
    const label = `tree ${this.described.size}`
    this.described.set(label, Object.fromEntries(flatten(tree, '')))
    return label
  }

  note(counter, line) {
    this.counts[counter] = (this.counts[counter] ?? 0) + 1
    this.trace.push(line)
  }

  fail(kind, message) {
    throw new Violation(kind, message)
  }

  /** After every step. */
  async audit() {
    const broken = this.oracle.isStale && (await this.oracle.findLoss())
    if (broken) this.fail('data lost', `${broken} needs a blob that no listed pack holds.`)
    const robbed = await this.checkpoints.findLoss()
    if (robbed) this.fail('data lost', `${robbed} was whole, and needs a blob that no listed pack holds.`)
    for (const { key, run } of this.oracle.removedByPolicy.splice(0)) {
      const snapshot = this.oracle.snapshots.get(key.split('/')[1])
      const reason = whyProtected(this, run, snapshot)
      if (reason) this.fail('data lost', `${run.name} removed ${key}, though ${reason}.`)
      this.forgotten.add(snapshot.id)
    }
    if (!this.bucket.objects.has('config') || this.bucket.keys('keys/').length === 0) {
      this.fail('data lost', 'The config or the only key slot is gone.')
    }
    if (this.violation) throw this.violation
  }

  private clock(skew) {
    return { now: () => new Date(this.bucket.now + skew), sleep: async () => {} }
  }
}
