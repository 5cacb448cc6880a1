// Times Larder, as last built, beside restic and Borg.
/** @import { Workload } from './workloads.js' */
import { mkdirSync, rmSync, writeFileSync } from 'node:fs'
import { cpus, release, tmpdir, totalmem, type } from 'node:os'
import { join, resolve } from 'node:path'
import { parseArgs } from 'node:util'
import { temporaryFolder } from '../lib/scratch.js'
import { chart } from './chart.js'
import { capture, lastLine, measure, warm } from './measure.js'
import { markdown, summarise } from './report.js'
import { S3_TOOLS, s3Location, tools } from './tools.js'
import { workloads } from './workloads.js'

/** @typedef {ReturnType<typeof parseOptions>} Options */

/** @param {string[]} args */
function parseOptions(args) {
  const { values } = parseArgs({
    args,
    options: {
      workloads: { type: 'string' },
      tools: { type: 'string' },
      repeat: { type: 'string', default: '3' },
      tree: { type: 'string' },
      'random-mib': { type: 'string', default: '512' },
      work: { type: 'string', default: tmpdir() },
      json: { type: 'string' },
      chart: { type: 'string' },
    },
  })

  /**
   * @param {'workloads' | 'tools'} flag
   * @param {string[]} known
   */
  function choose(flag, known) {
    const chosen = values[flag]?.split(',') ?? known
    if (chosen.every((name) => known.includes(name))) return chosen
    throw new Error(`--${flag} takes some of ${known.join(',')}.`)
  }

  /** @param {'repeat' | 'random-mib'} flag */
  function count(flag) {
    if (/^[1-9]\d*$/.test(values[flag])) return Number(values[flag])
    throw new Error(`--${flag} takes a whole number above zero.`)
  }

  return {
    workloads: choose('workloads', Object.keys(workloads)),
    tools: choose('tools', Object.keys(tools)),
    repeat: count('repeat'),
    randomMib: count('random-mib'),
    tree: values.tree && resolve(values.tree),
    work: resolve(values.work),
    json: values.json,
    chart: values.chart,
  }
}

/** @param {Options} options */
function describeMachine(options) {
  const disk = lastLine(capture(['df', '--output=fstype', options.work]))
  const memory = `${(totalmem() / 2 ** 30).toFixed(0)} GiB`
  return `${cpus().length} × ${cpus()[0].model}, ${memory}, ${disk}, ${type()} ${release()}, Node ${process.version}`
}

/**
 * Takes one tool through every step, from an empty repository and an empty cache.
 * @param {string} name
 * @param {Workload} workload
 * @param {string} source
 * @param {string} folder
 */
function runTool(name, { steps, onS3 }, source, folder) {
  mkdirSync(folder)
  const place = {
    source,
    repo: onS3 ? s3Location(name) : join(folder, 'repo'),
    cache: join(folder, 'cache'),
    target: join(folder, 'restored'),
  }
  const tool = tools[name](place)
  capture(tool.init, { env: tool.env })
  warm(source)
  const samples = steps.map((step) => {
    warm(place.repo)
    return { step: step.name, tool: name, ...step.run(tool, place) }
  })
  rmSync(folder, { recursive: true })
  return samples
}

/**
 * @param {string} name
 * @param {Options} options
 * @param {string} folder
 */
function runWorkload(name, options, folder) {
  mkdirSync(folder)
  const { steps, prepare, onS3 } = workloads[name]
  const source = prepare(folder, options)
  const names = options.tools.filter((tool) => !onS3 || S3_TOOLS.includes(tool))

  const samples = []
  for (let round = 1; round <= options.repeat; round++) {
    for (const tool of names) {
      console.error(`${name}: ${tool}, run ${round} of ${options.repeat}`)
      samples.push(...runTool(tool, workloads[name], source, join(folder, tool)))
    }

    warm(source)
    for (const { name: step, floor } of steps) {
      if (floor) samples.push({ step, tool: 'floor', ...measure(floor, { cwd: source }) })
    }
  }

  rmSync(folder, { recursive: true })
  return samples.map((sample) => ({ workload: name, ...sample }))
}

/** @param {string[]} args */
export function compare(args) {
  const options = parseOptions(args)
  const versions = options.tools.map((name) => capture(tools[name]({}).version).trim())
  if (options.workloads.includes('s3') && !process.env.LARDER_TEST_S3_ENDPOINT) {
    throw new Error('Start the S3 server with eval "$(scripts/s3-server start DIR)", or choose other --workloads.')
  }
  const machine = describeMachine(options)

  const work = temporaryFolder('bench', options.work)
  const samples = options.workloads.flatMap((name) => runWorkload(name, options, join(work, name)))

  const report = { date: new Date().toISOString(), machine, versions, options, rows: summarise(samples), samples }
  console.log(markdown(report))
  if (options.json) writeFileSync(options.json, `${JSON.stringify(report, null, 2)}\n`)
  if (options.chart) writeFileSync(options.chart, chart(report))
}
