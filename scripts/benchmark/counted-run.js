// Usage: node counted-run.js FOLDER JOB TUNING
// Runs one call of the built library on a folder that poses as a bucket, and prints what that cost as JSON.
/** @import { Shape } from './made-up.js' */
import { readFileSync } from 'node:fs'
import { madeUpSource } from './made-up.js'

/**
 * @typedef {{ call: 'init' | 'backup' | 'readFile' | 'forget' | 'prune' | 'check', shape?: Shape, options?: object }} Job
 * @typedef {{ packsDeleted?: number, packsRewritten?: number }} Removed
 * @typedef {{ requests: number, bytes: number }} Cost
 * @typedef {Record<'listings' | 'tree' | 'other' | 'uploads', Cost> & { peakBytes: number, seconds: number } & Removed} Costs
 */

/** As Ceph answers a listing. */
const PAGE = { objects: 1000, bytes: 400, bytesPerObject: 350 }

const larder = await import(new URL('../../dist/index.js', import.meta.url).href)
const inner = await larder.openStore(process.argv[2])
/** @type {Job} */
const { call, shape, options } = JSON.parse(process.argv[3])

// With the settings that the command gives V8.
const { tuneRuntime } = await import(process.argv[4])
tuneRuntime()

const none = () => ({ requests: 0, bytes: 0 })
const costs = { listings: none(), tree: none(), other: none(), uploads: none() }

/**
 * @param {Cost} cost
 * @param {number} bytes
 */
function count(cost, bytes, requests = 1) {
  cost.requests += requests
  cost.bytes += bytes
}

const store = {
  location: inner.location,
  remote: true,
  /** @type {(key: string, bytes: Uint8Array) => Promise<void>} */
  put(key, bytes) {
    count(costs.uploads, bytes.length)
    return inner.put(key, bytes)
  },
  /** @type {(key: string, range?: object) => Promise<Uint8Array | undefined>} */
  async get(key, range) {
    const bytes = await inner.get(key, range)
    count(key.startsWith('pack/tree/') ? costs.tree : costs.other, bytes?.length ?? 0)
    return bytes
  },
  /** @param {string} key */
  delete(key) {
    count(costs.other, 0)
    return inner.delete(key)
  },
  /** @param {string} prefix */
  async *list(prefix) {
    count(costs.listings, PAGE.bytes)
    let objects = 0
    for await (const object of inner.list(prefix)) {
      if (objects > 0 && objects % PAGE.objects === 0) count(costs.listings, PAGE.bytes)
      objects++
      count(costs.listings, PAGE.bytesPerObject, 0)
      yield object
    }
  },
}

/** @type {Removed} */
let removed = {}
const start = performance.now()
const opening = { store, password: 'benchmark' }
if (call === 'init') await larder.initRepository(opening)
else {
  const repository = await larder.openRepository(opening)
  const outcome = await larder[call](repository, { ...options, source: shape && madeUpSource(shape) })
  if (call === 'readFile') for await (const _ of outcome);

  removed = { packsDeleted: outcome.packsDeleted, packsRewritten: outcome.packsRewritten }
  const [problem] = [...(outcome.errors ?? []), ...(outcome.damage ?? [])]
  if (problem) throw new Error(`${call} reported ${JSON.stringify(problem)}`)
}

// `maxRSS` would include what the parent held when it forked.
const peakKib = Number(/VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))?.[1])
const seconds = (performance.now() - start) / 1000
console.log(JSON.stringify({ ...costs, ...removed, seconds, peakBytes: peakKib * 1024 }))
