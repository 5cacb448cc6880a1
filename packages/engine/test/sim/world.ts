import { Buffers } from '../../src/jobs/buffers.ts'
import { nativePrimitives } from '../../src/native/primitives.ts'
import { begin, handleFor, initRepository } from '../../src/open.ts'
import { Bucket } from './bucket.ts'
import { Chance } from './chance.ts'
import { Oracle } from './oracle.ts'
import { Run, Scheduler } from './scheduler.ts'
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
  /** The files that the snapshots of each label must hold. */
  described = new Map()
  /** The ids of the snapshots that a run has reported as made, and of those that anyone set out to forget. */
  promised = new Set()
  forgotten = new Set()
  /** The keys of packs that were planted under wrong names. */
  misnamed = []
  private other = undefined
  private violation: Violation | undefined

  static async create(seed) {
    const world = new World(seed)
    const random = new Chance(`keys ${seed}`)
    const primitives = { ...nativePrimitives(), random: (length) => random.bytes(length), x25519: cheapExchange }
    const environment = { store: world.bucket.direct(), primitives, clock: world.clock(0), threads: 0 }
    world.repository = await initRepository({ ...environment, password: null })
    world.session = begin(world.repository, {}).session
    world.oracle = world.bucket.watcher = new Oracle(world.bucket, world.session.keys)
    return world
  }

  private constructor(seed) {
    const chance = new Chance(`choices ${seed}`)
    this.chance = chance
    this.bucket = new Bucket(chance.odds(0.7))
    this.scheduler = new Scheduler(this, CALM)
    this.contents = Array.from({ length: chance.pick([2, 3, 5]) }, () => chance.bytes(300 + chance.below(700)))
  }

  /** Performs an operation as a process of its own, and resolves when that has ended or crashed. */
  async perform(client, operation, act, { skew = 0, mutation = undefined } = {}) {
    let run = null
    const crashed = new Promise((resolve) => {
      run = new Run(`${client}:${operation}`, operation, resolve)
    })
    const scheduled = this.scheduler.storeFor(run)
    const store = mutation?.(scheduled, operation) ?? scheduled
    this.scheduler.runs.add(run)
    this.note(operation, `${run.name} starts`)
    try {
      await Promise.race([crashed, act(this, handleFor({ ...this.session, store, clock: this.clock(skew) }), run)])
    } catch (error) {
      this.trace.push(`${run.name} rejects: ${error.message}`)
      const isExcused = run.faulted && error.code === 'STORE_FAILED'
      if (!isExcused)
        this.violation ??= new Violation(error.kind ?? `${operation} failed`, `${run.name}: ${error.stack}`)
    }
    this.trace.push(`${run.name} ends`)
    this.scheduler.runs.delete(run)
    this.oracle.ended(run)
  }

  /** A second repository, to copy from. Nothing goes wrong in its store. */
  elsewhere() {
    const environment = { primitives: this.session.primitives, clock: this.clock(0), threads: 0 }
    this.other ??= initRepository({ ...environment, store: new Bucket(false).direct(), password: null })
    return this.other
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
    if (broken) this.fail('data lost', `${broken} needs a blob that no pack holds.`)
    if (this.violation) throw this.violation
  }

  private clock(skew) {
    return { now: () => new Date(this.bucket.now + skew), sleep: async () => {} }
  }
}
