#!/usr/bin/env node
// Counts what Larder and restic ask of an S3 server from a cold start. Needs the variables that scripts/s3-server
// prints, and a build. Usage: scripts/bench-requests TREE [larder|restic]
import { execFile } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { appendFileSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { promisify } from 'node:util'
import { assertSameTree } from './benchmark/measure.js'
import { s3Location, tools } from './benchmark/tools.js'
import { startRelay } from './lib/relay.js'

const [tree, only] = process.argv.slice(2)
const { LARDER_TEST_S3_ENDPOINT: S3_ENDPOINT } = process.env
if (!tree || !S3_ENDPOINT) {
  console.error('usage: eval "$(scripts/s3-server start DIR)"; scripts/bench-requests TREE [larder|restic]')
  process.exit(2)
}
const work = mkdtempSync(join(tmpdir(), 'larder-requests-'))
const relay = await startRelay(S3_ENDPOINT)

/** A tool with a new repository. Its result for each command is what the relay saw, and the time. */
async function open(name) {
  const target = mkdtempSync(join(work, 'target-'))
  const tool = tools[name]({ repo: s3Location(name, relay.url), cache: work, target })
  const env = { ...process.env, ...tool.env, AWS_ENDPOINT_URL_S3: relay.url }
  const run = async ([program, ...args], cwd) => {
    const start = performance.now()
    // An empty cache, as on a new machine. With none at all, restic asks for each folder by itself.
    const cold = { ...env, RESTIC_CACHE_DIR: mkdtempSync(join(work, 'cache-')) }
    await promisify(execFile)(program, args, { cwd, env: cold })
    return { ...relay.take(), ms: performance.now() - start }
  }
  await run(tool.init)
  return { tool, run, target }
}

function report(name, work, { requests, bytes }) {
  console.log(`| ${name} | ${work} | ${requests} | ${(bytes / 1e6).toFixed(1)} MB |`)
}

async function wholeTree(name) {
  const { tool, run, target } = await open(name)
  const deep = (entry) => entry.isFile() && entry.parentPath.slice(resolve(tree).length).split('/').length > 3
  const file = readdirSync(resolve(tree), { recursive: true, withFileTypes: true }).find(deep)
  report(name, 'First backup', await run(tool.backup, tree))
  report(name, 'Unchanged backup', await run(tool.backup, tree))
  report(name, 'One small file', await run([...tool.cat, join(file.parentPath, file.name).slice(resolve(tree).length)]))
  report(name, 'Whole restore', await run(tool.restore))
  assertSameTree(tree, target)
}

async function agedTree(name) {
  const { tool, run } = await open(name)
  const source = mkdtempSync(join(work, 'aged-'))
  const pathOf = (n) => join(source, `${n % 10}`, `${n % 200}`, `${n}.txt`)
  for (let n = 0; n < 4000; n++) {
    mkdirSync(join(pathOf(n), '..'), { recursive: true })
    writeFileSync(pathOf(n), randomBytes(300).toString('hex'))
  }
  await run(tool.backup, source)
  for (let n = 1; n <= 100; n++) {
    appendFileSync(pathOf((n * 37) % 4000), 'changed')
    await run(tool.backup, source)
  }
  report(name, 'Unchanged, 4,000 files, after 100 backups', await run(tool.backup, source))
  const fastest = async (delayMs) => {
    relay.delayMs = delayMs
    let best = Number.POSITIVE_INFINITY
    for (let n = 0; n < 5; n++) best = Math.min(best, (await run(tool.backup, source)).ms)
    return best
  }
  const added = (await fastest(50)) - (await fastest(0))
  console.log(`| ${name} | The same, with 50 ms added to each request | | ${(added / 1000).toFixed(2)} s more |`)
}

try {
  console.log('| Tool | Work | Requests | Downloaded |\n|---|---|---|---|')
  for (const name of only ? [only] : ['larder', 'restic']) {
    await wholeTree(name)
    await agedTree(name)
  }
} finally {
  relay.close()
  rmSync(work, { recursive: true, force: true })
}
