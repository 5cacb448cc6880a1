// What a run costs beside a large repository, from a cold start.
/** @import { Costs, Job } from './counted-run.js' */
/** @import { Shape } from './made-up.js' */
import { appendFileSync, readdirSync, rmSync } from 'node:fs'
import { join, relative } from 'node:path'
import { bundleModule, loadModule } from '../lib/load.js'
import { startRelay } from '../lib/relay.js'
import { temporaryFolder } from '../lib/scratch.js'
import { writeSmallFiles } from './growth.js'
import { madeUpSource } from './made-up.js'
import { capture } from './measure.js'
import { openCounted, s3Endpoint } from './requests.js'

const MiB = 2 ** 20
const NIGHTS = 20

/** @param {number} bytes */
const megabytes = (bytes) => `${(bytes / 1e6).toFixed(1)} MB`

/**
 * @param {string} work
 * @param {{ requests: number, bytes: number }} traffic
 * @param {string} [more]
 */
function show(work, { requests, bytes }, more = '') {
  console.log(`| ${work} | ${requests} | ${megabytes(bytes)} | ${more} |`)
}

/**
 * The most of each figure.
 * @template {Record<string, any>} T
 * @param {T[]} runs
 * @param {(run: T) => number} figure
 */
function most(runs, figure) {
  return Math.max(...runs.map(figure))
}

/** @param {Costs} costs */
function totalOf({ listings, tree, other, uploads }) {
  return {
    requests: listings.requests + tree.requests + other.requests + uploads.requests,
    bytes: listings.bytes + tree.bytes + other.bytes,
  }
}

/**
 * @param {string} work
 * @param {Costs[]} runs
 */
function showCounted(work, ...runs) {
  const traffic = {
    requests: most(runs, (run) => totalOf(run).requests),
    bytes: most(runs, (run) => totalOf(run).bytes),
  }
  const parts = /** @type {const} */ (['listings', 'tree', 'uploads']).map(
    (part) => `${part} ${megabytes(most(runs, (run) => run[part].bytes))}`,
  )
  const memory = megabytes(most(runs, (run) => run.peakBytes))
  show(work, traffic, `${memory} of memory, ${most(runs, (run) => run.seconds).toFixed(1)} s; ${parts.join(', ')}`)
}

/** A repository in a folder, and a way to run a job on it in a process of its own. */
async function countedRepository() {
  const tuning = await bundleModule('packages/cli/src/process/tuning.ts')
  const folder = temporaryFolder('scale')
  /** @type {(job: Job) => Costs} */
  const run = (job) =>
    JSON.parse(
      capture([process.execPath, join(import.meta.dirname, 'counted-run.js'), folder, JSON.stringify(job), tuning]),
    )
  run({ call: 'init' })

  /** @type {(shape: Shape, chunkSize: number) => Promise<void>} */
  const addHollow = async (shape, chunkSize) => {
    const { addHollowSnapshot } = await loadModule('packages/engine/test/synthetic.ts')
    await addHollowSnapshot(folder, 'benchmark', madeUpSource(shape), chunkSize)
  }
  return { folder, run, addHollow }
}

/** @type {Record<string, (size?: number) => Promise<void>>} */
export const scaleCases = {
  /** Real files, the command, and the S3 server. */
  async files(count = 1_000_000) {
    const relay = await startRelay(s3Endpoint())
    try {
      const { tool, run } = await openCounted('larder', relay)
      const [small, large] = [temporaryFolder('small'), temporaryFolder('large')]
      const [smallPath, largePath] = [writeSmallFiles(small, 1000, 100), writeSmallFiles(large, count, 100)]
      await run([...tool.backup, '--tag', 'small'], small)
      await run([...tool.backup, '--tag', 'large'], large)

      const nights = []
      for (let night = 0; night < NIGHTS; night++) {
        appendFileSync(smallPath(7), 'changed')
        nights.push(await run([...tool.backup, '--tag', 'small'], small))
      }
      const worst = { requests: most(nights, ({ requests }) => requests), bytes: most(nights, ({ bytes }) => bytes) }
      show(`Beside ${count} files: one changed file of 1000, the most in ${NIGHTS} nights`, worst)

      /** @type {(tag: string, path: string) => string[]} */
      const cat = (tag, path) => [...(tool.cat ?? []), path, '--tag', tag]
      show('`cat` from the small source', await run(cat('small', relative(small, smallPath(500)))))
      show('`cat` from the large source', await run(cat('large', relative(large, largePath(count / 2)))))
    } finally {
      relay.close()
    }
  },

  /** Files of 1 GiB, in chunks of 1 MiB. */
  async terabytes(blobs = 10_000_000) {
    const { run, addHollow } = await countedRepository()
    const smallFiles = Object.fromEntries(Array.from({ length: 200 }, (_, n) => [`${n}`, { size: 2000, version: 0 }]))
    /** @type {(version: number) => Job} */
    const small = (version) => ({
      call: 'backup',
      shape: { account: 'small', files: 0, fileSize: 0, real: { ...smallFiles, log: { size: 2000, version } } },
    })
    const hollow = { account: 'large', files: Math.ceil(blobs / 1024), fileSize: 1024 * MiB }
    /** @type {(version: number) => Job} */
    const large = (version) => ({
      call: 'backup',
      shape: { ...hollow, real: { note: { size: 2000, version: 0 }, changing: { size: 100e6, version } } },
    })

    run(small(0))
    await addHollow(hollow, MiB)
    showCounted(`${blobs} blobs of 1 MiB: the backup that adds the tables`, run(large(0)))
    showCounted('The large source, with 100 MB changed', run(large(1)), run(large(2)))

    const nights = Array.from({ length: NIGHTS }, (_, night) => run(small(night + 1)))
    showCounted(`One changed file of 200, the most in ${NIGHTS} nights`, ...nights)
    for (const [account, path] of Object.entries({ small: '0/0/7', large: '0/0/note' })) {
      showCounted(
        `\`cat\` from the ${account} source`,
        run({ call: 'readFile', options: { path, filter: { account } } }),
      )
    }
  },

  'small-blobs': (blobs = 50_000_000) => pruneAndCheck(blobs, 4096),
  'large-blobs': (blobs = 2_000_000) => pruneAndCheck(blobs, MiB),
}

/**
 * Files of 256 chunks, as the first release leaves them. A fiftieth as much is dead, and 160 MB are half unused.
 * @param {number} blobs
 * @param {number} chunkSize
 */
async function pruneAndCheck(blobs, chunkSize) {
  const { folder, run, addHollow } = await countedRepository()
  // Each pack is full, since one that is hollow cannot be repacked.
  /** @type {(account: string, count: number) => Shape} */
  const hollow = (account, count) => ({ account, files: 16 * Math.ceil(count / 4096), fileSize: 256 * chunkSize })
  /** @type {(night: number) => Job} */
  const real = (night) => {
    const files = Array.from({ length: 2000 }, (_, n) => [`${n}`, { size: 80_000, version: night * (n % 2) }])
    return { call: 'backup', shape: { account: 'real', files: 0, fileSize: 0, real: Object.fromEntries(files) } }
  }

  run(real(0))
  await addHollow(hollow('dead', blobs / 50), chunkSize)
  const forgotten = readdirSync(join(folder, 'snapshot'))
  run(real(1))
  await addHollow(hollow('large', blobs), chunkSize)
  for (const name of forgotten) rmSync(join(folder, 'snapshot', name))

  const prune = /** @type {const} */ ({ call: 'prune', options: { maxUnused: { bytes: 0 } } })
  const [first, check, second] = [run(prune), run({ call: 'check' }), run(prune)]
  if (!first.packsDeleted || !first.packsRewritten) throw new Error('The prune did not both delete and repack.')
  if (second.packsDeleted || second.packsRewritten) throw new Error('The second prune still found work.')

  const work = `deleting ${first.packsDeleted} packs and repacking ${first.packsRewritten}`
  showCounted(`\`prune\` of ${blobs} blobs of ${chunkSize} bytes, ${work}`, first)
  showCounted('`check`', check)
  showCounted('`prune` again', second)
}

/** @param {string[]} args */
export async function scale([name, size, ...stray]) {
  const names = Object.keys(scaleCases)
  if ((name && !names.includes(name)) || stray.length > 0 || (size && !(Number(size) >= 1000))) {
    throw new Error(`Usage: scripts/bench scale [${names.join('|')} [COUNT]], with a count of at least 1000.`)
  }

  console.log('| Work | Requests | Downloaded | Besides |\n|---|--:|--:|---|')
  for (const each of name ? [name] : names) await scaleCases[each](size ? Number(size) : undefined)
}
