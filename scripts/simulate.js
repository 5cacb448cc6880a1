// Usage: node scripts/simulate.js FIRST[-LAST] [--mutation NAME] [--trace] [--jobs N]
// Runs seeds of the simulation in packages/engine/test/sim, by default on every core, and prints those that fail.
// --trace prints each store call of a failing seed. --mutation breaks the protocol on purpose, so that seeds fail.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { cpSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { parseArgs } from 'node:util'
import { build } from 'esbuild'
import { nodeOptions } from './lib/bundle.js'
import { root } from './lib/project.js'

function refuse(message) {
  console.error(`${message}\nUsage: node scripts/simulate.js FIRST[-LAST] [--mutation NAME] [--trace] [--jobs N]`)
  process.exit(2)
}

function readArguments() {
  const options = { mutation: { type: 'string' }, trace: { type: 'boolean' }, jobs: { type: 'string' } }
  const { values, positionals } = parseArgs({ options, allowPositionals: true })
  const [, first, last = first] = positionals.join(' ').match(/^(\d+)(?:-(\d+))?$/) ?? []
  if (!(+first <= +last)) throw new Error('Give a seed or a range of seeds, such as 1-10000.')
  const jobs = Number(values.jobs ?? availableParallelism())
  if (!(Number.isInteger(jobs) && jobs >= 1)) throw new Error('--jobs takes a number from 1 up.')
  return { ...values, first: +first, last: +last, jobs: Math.min(jobs, last - first + 1) }
}

function addTo(totals, counts) {
  for (const [name, count] of Object.entries(counts)) totals[name] = (totals[name] ?? 0) + count
  return totals
}

async function runShare({ bundle, first, last, jobs, mutation, trace }) {
  const { simulate } = await import(bundle)
  const totals = { seeds: 0, failed: 0 }
  for (let seed = first; seed <= last; seed += jobs) {
    const { failure, counts, trace: lines } = await simulate(seed, mutation)
    addTo(totals, { ...counts, seeds: 1, failed: failure ? 1 : 0 })
    if (failure && trace) console.log(lines.join('\n').replace(/([0-9a-f]{8})[0-9a-f]{24,}/g, '$1'))
    if (failure)
      console.log(`Seed ${seed}: ${failure.kind}: ${trace ? failure.message : failure.message.split('\n')[0]}`)
  }
  return totals
}

async function main(settings) {
  mkdirSync(join(root, '.tmp'), { recursive: true })
  const scratch = mkdtempSync(join(root, '.tmp', 'simulate-'))
  process.on('exit', () => rmSync(scratch, { recursive: true, force: true }))
  process.on('SIGINT', () => process.exit(130))
  cpSync(join(root, 'package.json'), join(scratch, 'package.json'))
  const outfile = join(scratch, 'bundles', 'simulate.js')
  await build({ ...nodeOptions, entryPoints: [join(root, 'packages/engine/test/sim/simulate.ts')], outfile })
  const bundle = pathToFileURL(outfile).href
  const names = Object.keys((await import(bundle)).MUTATIONS)
  if (settings.mutation && !names.includes(settings.mutation)) refuse(`The mutations are: ${names.join(', ')}.`)

  const start = performance.now()
  const shares = Array.from({ length: settings.jobs }, async (_, i) => {
    const child = fork(process.argv[1], [JSON.stringify({ ...settings, bundle, first: settings.first + i })])
    let totals
    child.on('message', (message) => (totals = message))
    await once(child, 'close')
    if (!totals) throw new Error('A process ended before its seeds did.')
    return totals
  })
  const { seeds, failed, ...counts } = (await Promise.all(shares)).reduce(addTo, {})
  const tally = Object.entries(counts).map(([name, count]) => `${name} ${count}`)
  console.log(`${seeds} seeds, ${failed} failed, in ${((performance.now() - start) / 1000).toFixed(1)} s`)
  console.log(tally.sort().join(', '))
  process.exitCode = failed > 0 ? 1 : 0
}

if (process.send) process.send(await runShare(JSON.parse(process.argv[2])), () => process.disconnect())
else {
  let settings
  try {
    settings = readArguments()
  } catch (error) {
    refuse(error.message)
  }
  await main(settings)
}
