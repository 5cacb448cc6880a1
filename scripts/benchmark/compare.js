import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { cpus, release, tmpdir, totalmem, type } from 'node:os'
import { join, resolve } from 'node:path'
import { parseArgs } from 'node:util'
import { chart } from './chart.js'
import { capture, measure, warm } from './measure.js'
import { markdown, summarise } from './report.js'
import { s3Location, tools } from './tools.js'
import { workloads } from './workloads.js'

const USAGE = `Usage: scripts/bench [OPTIONS]

Times Larder, as last built, beside restic and Borg, and prints a Markdown table.
Needs Debian's time, restic, borgbackup and linux-source-6.1, and about 8 GB of disk.
The workload "s3" needs the variables that scripts/s3-server prints.

  --workloads LIST  ${Object.keys(workloads).join(',')} (default: all)
  --tools LIST      ${Object.keys(tools).join(',')} (default: all)
  --repeat N        runs of each; the table gives the median (default: 3)
  --tree DIR        the tree for "linux", which is copied (default: unpack linux-source-6.1)
  --random-mib N    the size of each of the four files of "random" (default: 512)
  --work DIR        where repositories and restores go (default: ${tmpdir()})
  --json FILE       also write every measurement there
  --chart FILE      also draw the times there, as SVG`

function parseOptions() {
  const names = ['workloads', 'tools', 'repeat', 'tree', 'random-mib', 'work', 'json', 'chart']
  const { values } = parseArgs({
    options: { help: { type: 'boolean' }, ...Object.fromEntries(names.map((name) => [name, { type: 'string' }])) },
  })
  const choose = (flag, known) => {
    const chosen = values[flag]?.split(',') ?? Object.keys(known)
    if (chosen.every((name) => Object.hasOwn(known, name))) return chosen
    throw new Error(`--${flag} takes some of ${Object.keys(known).join(',')}.`)
  }
  const count = (flag, fallback) => {
    if (/^[1-9]\d*$/.test(values[flag] ?? fallback)) return Number(values[flag] ?? fallback)
    throw new Error(`--${flag} takes a whole number above zero.`)
  }
  return {
    help: values.help,
    workloads: choose('workloads', workloads),
    tools: choose('tools', tools),
    repeat: count('repeat', 3),
    randomMib: count('random-mib', 512),
    tree: values.tree && resolve(values.tree),
    work: resolve(values.work ?? tmpdir()),
    json: values.json,
    chart: values.chart,
  }
}

function describeMachine(options) {
  const disk = capture(['df', '--output=fstype', options.work]).trim().split('\n').at(-1)
  const memory = `${(totalmem() / 2 ** 30).toFixed(0)} GiB`
  return `${cpus().length} × ${cpus()[0].model}, ${memory}, ${disk}, ${type()} ${release()}, Node ${process.version}`
}

/** Takes one tool through every step, from an empty repository and an empty cache. */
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

function runWorkload(name, options, folder) {
  mkdirSync(folder)
  const { steps, prepare, onS3 } = workloads[name]
  const source = prepare(folder, options)
  const floored = steps.filter((step) => step.floor)
  const samples = []
  for (let round = 1; round <= options.repeat; round++) {
    for (const tool of options.tools.filter((tool) => !onS3 || s3Location(tool))) {
      console.error(`${name}: ${tool}, run ${round} of ${options.repeat}`)
      samples.push(...runTool(tool, workloads[name], source, join(folder, tool)))
    }
    warm(source)
    for (const step of floored)
      samples.push({ step: step.name, tool: 'floor', ...measure(step.floor, { cwd: source }) })
  }
  rmSync(folder, { recursive: true })
  return samples.map((sample) => ({ workload: name, ...sample }))
}

function benchmark(options) {
  const versions = options.tools.map((name) => capture(tools[name]({}).version).trim())
  if (options.workloads.includes('s3') && !process.env.LARDER_TEST_S3_ENDPOINT) {
    throw new Error('Start the S3 server with eval "$(scripts/s3-server start DIR)", or choose other --workloads.')
  }
  const machine = describeMachine(options)
  const work = mkdtempSync(join(options.work, 'larder-bench-'))
  // Ctrl-C ends the tool that is running, which fails its step, and so the clean-up below still happens.
  process.on('SIGINT', () => {})
  try {
    const samples = options.workloads.flatMap((name) => runWorkload(name, options, join(work, name)))
    const report = { date: new Date().toISOString(), machine, versions, options, rows: summarise(samples), samples }
    console.log(markdown(report))
    if (options.json) writeFileSync(options.json, `${JSON.stringify(report, null, 2)}\n`)
    if (options.chart) writeFileSync(options.chart, chart(report))
  } finally {
    rmSync(work, { recursive: true, force: true })
  }
}

try {
  const options = parseOptions()
  if (options.help) console.log(USAGE)
  else benchmark(options)
} catch (error) {
  console.error(`bench: ${error.message}`)
  process.exitCode = 1
}
