/** Decides whose store call happens next, and what goes wrong with it. Nothing else moves a simulation on. */
import { setImmediate } from 'node:timers/promises'
import { LarderError } from '@larder/core'
import { patchIn } from './parity.ts'

export const DAY = 24 * 60 * 60 * 1000
/** The engine waits this long for a listing to show a write, and may then fail. */
export const PATIENCE = 55_000
const MOST_STEPS = 50_000
/** The calls between which the protocol could be raced, and so where a run is most often held up. */
const TURNING_POINT =
  /^(list (retire|claim|snapshot|pack)\/$|put (retire|claim|snapshot)\/|delete (pack|retire|claim)\/)/

/** One operation of one client, from its start to its end or its crash. */
export class Run {
  calls = []
  /** Whether any of its calls was made to fail. */
  faulted = false
  /** Whether the store dropped so many of its writes, or listed one so late, that it may give up. */
  mayGiveUp = false
  drops = 0
  /** The keys of which it has had a wrong read. It gets no second one. */
  misread = new Set()
  /** It crashes at its next call. */
  isDoomed = false
  /** While it is held up, how many turning points the others pass before it goes on. */
  held = 0
  /** The last call that it was held up or let through at, without the object's name. */
  lastPoint = ''

  constructor(
    readonly name,
    readonly operation,
    /** By the store's clock, and how far its own is from that. */
    readonly began,
    readonly skew,
    /** Resolves the operation's wait when the run crashes. */
    readonly onCrash,
  ) {}
}

export class Scheduler {
  runs = new Set<Run>()
  /** Writes and deletions that their callers have given up on or repeated, and that are still on their way. */
  private late = []
  /**
   * Turns to take before chance takes over. In each, a client goes on until it is about to make a certain call, or
   * ends. `pause` lets 8 days pass, `catch up` as long as listings lag, and `crash` strikes the run that took the last turn.
   */
  plot = []
  private current: Run | undefined
  private steps = 0

  /** `weather` holds the odds of each mishap, and may be replaced between phases. */
  constructor(
    private readonly world,
    public weather,
  ) {}

  /** The store as one run sees it: every call, and every page of a listing, waits for its turn. */
  storeFor(run: Run) {
    const { bucket, chance, oracle } = this.world
    const call = (op, key, effect, first = true) =>
      new Promise((resolve, reject) => run.calls.push({ op, key, effect, first, resolve, reject }))
    const patch = async (key, change) => {
      const error = await call('patch', key, () => patchIn(bucket, key, change))
      if (error) throw error
      this.world.note('patched', `${key} is mended in place`)
    }
    const scheduler = this
    return {
      location: 'simulation',
      remote: bucket.remote,
      patch: bucket.remote ? undefined : patch,
      /** For `versions.ts`, which adds calls of its own. */
      call,
      put(key, bytes) {
        oracle.sent(key)
        const copy = new Uint8Array(bytes)
        return call('put', key, () => bucket.write(key, copy, run, scheduler.lagOf(run, key)))
      },
      get: (key, range) => call('get', key, () => bucket.read(key, range)),
      delete: (key) => call('delete', key, () => scheduler.remove(run, key)),
      async *list(prefix) {
        let after = ''
        for (;;) {
          const size = chance.pick(scheduler.weather.pageSizes)
          const rest = await call('list', prefix, () => bucket.after(prefix, after), after === '')
          yield* rest.slice(0, size)
          if (rest.length <= size) return
          after = rest[size - 1].key
        }
      },
    }
  }

  /** A pause takes its turn like a call, so that others can act meanwhile. */
  sleep(run: Run, milliseconds) {
    return new Promise((resolve) => run.calls.push({ op: 'sleep', key: '', milliseconds, resolve }))
  }

  private remove(run: Run, key) {
    const { bucket, oracle } = this.world
    if (oracle.isStaleDeletion(key, run)) return this.world.note('averted', `delete ${key} is lost`)
    bucket.remove(key, run, this.lagOf(run, key))
  }

  private lagOf(run: Run, key) {
    const [, lags = [0]] = Object.entries(this.weather.lags).find(([prefix]) => key.startsWith(prefix)) ?? []
    const lag = this.world.chance.pick(lags)
    if (lag > 0) this.world.note('lags', `listings show that ${lag} ms late`)
    if (lag > PATIENCE) run.mayGiveUp = true
    return lag
  }

  /** Serves calls until `work` has settled and nothing is on its way any more. */
  async drive(work) {
    let isOver = false
    const done = work.finally(() => {
      isOver = true
    })
    done.catch(() => {})

    let idle = 0
    while (!isOver) {
      // The engine uses only promises between store calls, so by the next turn every run waits for the store.
      await setImmediate()
      const hasMoved = this.step()
      idle = hasMoved ? 0 : idle + 1
      await this.world.audit()
      if (idle > 100 || this.steps > MOST_STEPS) this.world.fail('stuck', 'The operations do not come to an end.')
    }

    while (this.late.length > 0) this.land()
    await this.world.audit()
    return done
  }

  private step() {
    const { chance, bucket } = this.world
    if (this.late.length > 0 && chance.odds(0.02)) {
      this.land()
      return true
    }
    for (;;) {
      const run = this.followPlot() ?? this.choose()
      if (!run) return false
      const [call] = run.calls.splice(chance.below(run.calls.length), 1)
      if (this.plot.length === 0 && this.holdsUp(run, call)) run.calls.push(call)
      else {
        this.steps++
        bucket.now += 1 + chance.below(50)
        this.serve(run, call)
        return true
      }
    }
  }

  private followPlot() {
    while (this.plot.length > 0) {
      const run = this.takeTurn(this.plot[0])
      if (run) return run
      this.plot.shift()
    }
  }

  /** The run that goes on in this turn of the plot, or `undefined` once the turn is over. */
  private takeTurn(turn) {
    const [client, until] = turn.split(': ')
    if (client === 'pause') this.pause('everyone', 8)
    if (client === 'catch up') this.world.bucket.catchUp()
    if (client === 'crash' && this.current) this.current.isDoomed = true
    if (!until) return undefined

    const run = [...this.runs].find(({ name, calls }) => name.startsWith(`${client}:`) && calls.length > 0)
    this.current = run
    const hasArrived = run?.calls.some(({ op, key }) => `${op} ${key}`.startsWith(until))
    return hasArrived ? undefined : run
  }

  private choose() {
    const { chance } = this.world
    const waiting = [...this.runs].filter((run) => run.calls.length > 0)
    const free = waiting.filter((run) => run.held <= 0)
    if (free.includes(this.current) && !chance.odds(this.weather.switching)) return this.current
    // When all are held up, the one that has only just stopped waits on.
    const others = waiting.filter((run) => run !== this.current)
    this.current = chance.pick([free, others, waiting].find((runs) => runs.length > 0) ?? [])
    if (this.current) this.current.held = 0
    return this.current
  }

  private holdsUp(run, call) {
    const { chance } = this.world
    const what = `${call.op} ${call.key}`
    if (call.weighed || !(TURNING_POINT.test(what) || chance.odds(0.02))) return false

    call.weighed = true
    const point = what.split('/')[0]
    const odds =
      point === run.lastPoint ? this.weather.stall / 4 : (this.weather.stallAt?.[point] ?? this.weather.stall)
    run.lastPoint = point

    for (const other of this.runs) other.held--
    if (!chance.odds(odds)) return false
    run.held = chance.pick(this.weather.stallLengths)
    if (chance.odds(this.weather.pause)) this.pause(run.name, chance.pick([0.9, 5.9, 6.9, 8, 30]))
    return true
  }

  private pause(who, days) {
    this.world.bucket.now += Math.round(days * DAY)
    this.world.note('pauses', `${who} stands still for ${days} days`)
  }

  private serve(run, call) {
    const { world, weather } = this
    const { op, key, effect } = call
    if (op === 'sleep') {
      world.bucket.now += call.milliseconds
      return call.resolve()
    }

    const changes = op === 'put' || op === 'delete'
    const isShielded = world.oracle.mustSurvive(run, op === 'put' ? key : undefined)
    const happens = (odds) => !isShielded && world.chance.odds(changes ? 4 * odds : odds)
    world.note(call.first ? 'calls' : 'pages', `${run.name} ${op} ${key}`)

    if (happens(run.isDoomed ? 1 : weather.crash)) {
      world.note('crashes', `${run.name} crashes`)
      for (const sent of [call, ...run.calls.splice(0)]) if (world.chance.odds(0.5)) this.delay(run, sent)
      return run.onCrash()
    }

    if (happens(weather.fail)) {
      const fate = changes ? world.chance.pick(['lost', 'done', 'late', 'late']) : 'lost'
      world.note('failures', `${run.name} is told that it failed (${fate})`)
      if (fate === 'done') effect()
      if (fate === 'late') this.delay(run, call)
      run.faulted = true
      return call.reject(new LarderError('STORE_FAILED', `The simulated store failed to ${op} ${key}.`))
    }

    if (op === 'put' && happens(weather.drop)) {
      world.note('drops', `${run.name} is told that it is stored, and it is not`)
      run.drops++
      run.mayGiveUp ||= run.drops >= 3
      return call.resolve()
    }

    if (op === 'get' && !run.misread.has(key) && happens(weather.misread)) {
      return call.resolve(this.misread(run, key, effect()))
    }

    // A first attempt timed out, and the retry is what the caller hears of.
    if (happens(weather.repeat)) this.delay(run, { ...call, isRepeat: true })
    call.resolve(effect())
  }

  private misread(run, key, bytes) {
    const { chance } = this.world
    if (!bytes?.length) return bytes
    this.world.note('misreads', `${run.name} gets a wrong bit`)
    run.misread.add(key)
    bytes[chance.below(bytes.length)] ^= 1 << chance.below(8)
    return bytes
  }

  private delay(run, call) {
    if (call.op === 'put' || call.op === 'delete') this.late.push({ ...call, run })
  }

  private land() {
    const { chance, oracle } = this.world
    const [{ run, op, key, effect, isRepeat }] = this.late.splice(chance.below(this.late.length), 1)
    if (op === 'put' && !oracle.mayLandLate(key, isRepeat)) return this.world.note('averted', `put ${key} is lost`)
    this.world.note('late', `${run.name} ${op} ${key} lands late`)
    effect()
  }
}
