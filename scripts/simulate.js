// Usage: node scripts/simulate.js FIRST[-LAST] [--mutation NAME] [--trace] [--jobs N]
// Runs seeds of the simulation in packages/engine/test/sim, by default on every core, and prints those that fail.
// --trace prints each store call of a failing seed. --mutation breaks the protocol on purpose, so that seeds fail.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { availableParallelism } from 'node:os'
import { parseArgs } from 'node:util'
import { messageOf } from './lib/errors.js'
import { bundleModule } from './lib/load.js'
import { cleanUpOnSignals } from './lib/scratch.js'

/** @typedef {Record<string, number>} Counts */
/** @typedef {{ first: number, last: number, jobs: number, mutation?: string, trace?: boolean }} Settings */
/** @typedef {Settings & { bundle: string }} Share One process's seeds: from `first`, in steps of `jobs`. */
/** @typedef {{ failure: { kind: string, message: string } | null, counts: Counts, trace: string[] }} Outcome */

/**
 * @param {string} message
 * @returns {never}
 */
function refuse(message) {
  console.error(`${message}\nUsage: node scripts/simulate.js FIRST[-LAST] [--mutation NAME] [--trace] [--jobs N]`)
  process.exit(2)
}

/** @returns {Settings} */
function readArguments() {
  const { values, positionals } = parseArgs({
    options: { mutation: { type: 'string' }, trace: { type: 'boolean' }, jobs: { type: 'string' } },
    allowPositionals: true,
  })

  const range = positionals.join(' ').match(/^(\d+)(?:-(\d+))?$/)
  const first = Number(range?.[1])
  const last = Number(range?.[2] ?? first)
  if (!range || first > last) throw new Error('Give a seed or a range of seeds, such as 1-10000.')

  const jobs = Number(values.jobs ?? availableParallelism())
  if (!Number.isInteger(jobs) || jobs < 1) throw new Error('--jobs takes a number from 1 up.')
  return { ...values, first, last, jobs: Math.min(jobs, last - first + 1) }
}

/**
 * @param {Counts} totals
 * @param {Counts} counts
 */
function addTo(totals, counts) {
  for (const [name, count] of Object.entries(counts)) totals[name] = (totals[name] ?? 0) + count
  return totals
}

/** @param {Share} share */
async function runShare({ bundle, first, last, jobs, mutation, trace }) {
  /** @type {{ simulate(seed: number, mutation?: string): Promise<Outcome> }} */
  const { simulate } = await import(bundle)

  const totals = { seeds: 0, failed: 0 }
  for (let seed = first; seed <= last; seed += jobs) {
    const { failure, counts, trace: lines } = await simulate(seed, mutation)
    addTo(totals, { ...counts, seeds: 1, failed: failure ? 1 : 0 })
    if (!failure) continue

    if (trace) console.log(lines.join('\n').replace(/([0-9a-f]{8})[0-9a-f]{24,}/g, '$1'))
    console.log(`Seed ${seed}: ${failure.kind}: ${trace ? failure.message : failure.message.split('\n')[0]}`)
  }
  return totals
}

/** @param {Share} share */
async function runShareInChild(share) {
  const child = fork(import.meta.filename, [JSON.stringify(share)])
  /** @type {Counts[]} */
  const messages = []
  child.on('message', (message) => messages.push(/** @type {Counts} */ (message)))

  await once(child, 'close')
  if (messages.length === 0) throw new Error('A process ended before its seeds did.')
  return messages[0]
}

async function main() {
  let settings
  try {
    settings = readArguments()
  } catch (error) {
    refuse(messageOf(error))
  }

  cleanUpOnSignals()
  const bundle = await bundleModule('packages/engine/test/sim/simulate.ts')
  const { MUTATIONS } = await import(bundle)
  const names = Object.keys(MUTATIONS)
  if (settings.mutation && !names.includes(settings.mutation)) refuse(`The mutations are: ${names.join(', ')}.`)

  const start = performance.now()
  const shares = Array.from({ length: settings.jobs }, (_, i) => ({ ...settings, bundle, first: settings.first + i }))
  const totals = await Promise.all(shares.map(runShareInChild))

  const { seeds, failed, ...counts } = totals.reduce(addTo, {})
  const tally = Object.entries(counts).map(([name, count]) => `${name} ${count}`)
  console.log(`${seeds} seeds, ${failed} failed, in ${((performance.now() - start) / 1000).toFixed(1)} s`)
  console.log(tally.sort().join(', '))
  process.exitCode = failed > 0 ? 1 : 0
}

// Only a child of `runShareInChild` has a channel to send on.
if (process.send) {
  const totals = await runShare(JSON.parse(process.argv[2]))
  process.send(totals, () => process.disconnect())
} else {
  await main()
}
