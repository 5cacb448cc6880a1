// Counts what Larder and restic ask of an S3 server from a cold start.
/** @import { Relay } from '../lib/relay.js' */
import { execFile } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { appendFileSync, mkdirSync, mkdtempSync, readdirSync, writeFileSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { promisify } from 'node:util'
import { startRelay } from '../lib/relay.js'
import { temporaryFolder } from '../lib/scratch.js'
import { assertSameTree } from './measure.js'
import { S3_TOOLS, s3Location, tools } from './tools.js'

/** @param {string[]} args */
export async function requests([tree, only, ...stray]) {
  if (!tree || stray.length > 0 || (only && !S3_TOOLS.includes(only))) {
    throw new Error(`Usage: scripts/bench requests TREE [${S3_TOOLS.join('|')}]`)
  }

  const relay = await startRelay(s3Endpoint())
  try {
    console.log('| Tool | Work | Requests | Downloaded |\n|---|---|---|---|')
    for (const name of only ? [only] : S3_TOOLS) {
      await wholeTree(name, relay, resolve(tree))
      await agedTree(name, relay)
    }
  } finally {
    relay.close()
  }
}

export function s3Endpoint() {
  const endpoint = process.env.LARDER_TEST_S3_ENDPOINT
  if (!endpoint) throw new Error('Start the S3 server with eval "$(scripts/s3-server start DIR)".')
  return endpoint
}

/**
 * A tool with a new repository. Its result for each command is what the relay saw, and the time.
 * @param {string} name
 * @param {Relay} relay
 */
export async function openCounted(name, relay) {
  const caches = temporaryFolder('caches')
  const target = temporaryFolder('target')
  const tool = tools[name]({ repo: s3Location(name, relay.url), cache: caches, target })
  const env = { ...process.env, ...tool.env, AWS_ENDPOINT_URL_S3: relay.url }

  /**
   * @param {string[]} command
   * @param {string} [cwd]
   */
  async function run([program, ...args], cwd) {
    const start = performance.now()
    // An empty cache, as on a new machine. With none at all, restic asks for each folder by itself.
    const cold = { ...env, RESTIC_CACHE_DIR: mkdtempSync(join(caches, 'cache-')) }
    await promisify(execFile)(program, args, { cwd, env: cold })
    return { ...relay.take(), ms: performance.now() - start }
  }

  await run(tool.init)
  return { tool, run, target }
}

/**
 * @param {string} name
 * @param {string} work
 * @param {{ requests: number, bytes: number }} traffic
 */
function report(name, work, { requests, bytes }) {
  console.log(`| ${name} | ${work} | ${requests} | ${(bytes / 1e6).toFixed(1)} MB |`)
}

/**
 * The path in a snapshot of some file that lies at least three folders deep.
 * @param {string} tree
 */
function deepFile(tree) {
  for (const entry of readdirSync(tree, { recursive: true, withFileTypes: true })) {
    const folder = entry.parentPath.slice(tree.length)
    if (entry.isFile() && folder.split('/').length > 3) return join(folder, entry.name)
  }
  throw new Error(`${tree} has no file three folders deep. Give a larger tree.`)
}

/**
 * @param {string} name
 * @param {Relay} relay
 * @param {string} tree
 */
async function wholeTree(name, relay, tree) {
  const file = deepFile(tree)
  const { tool, run, target } = await openCounted(name, relay)

  report(name, 'First backup', await run(tool.backup, tree))
  report(name, 'Unchanged backup', await run(tool.backup, tree))
  if (tool.cat) report(name, 'One small file', await run([...tool.cat, file]))
  report(name, 'Whole restore', await run(tool.restore))
  assertSameTree(tree, target)
}

/**
 * @param {string} name
 * @param {Relay} relay
 */
async function agedTree(name, relay) {
  const { tool, run } = await openCounted(name, relay)
  const source = temporaryFolder('aged')
  /** @param {number} n */
  const pathOf = (n) => join(source, `${n % 10}`, `${n % 200}`, `${n}.txt`)
  for (let n = 0; n < 4000; n++) {
    mkdirSync(dirname(pathOf(n)), { recursive: true })
    writeFileSync(pathOf(n), randomBytes(300).toString('hex'))
  }

  await run(tool.backup, source)
  for (let n = 1; n <= 100; n++) {
    appendFileSync(pathOf((n * 37) % 4000), 'changed')
    await run(tool.backup, source)
  }
  report(name, 'Unchanged, 4,000 files, after 100 backups', await run(tool.backup, source))

  /** @param {number} delayMs */
  async function fastest(delayMs) {
    relay.delayMs = delayMs
    let best = Number.POSITIVE_INFINITY
    for (let n = 0; n < 5; n++) {
      const { ms } = await run(tool.backup, source)
      best = Math.min(best, ms)
    }
    return best
  }
  const added = (await fastest(50)) - (await fastest(0))
  console.log(`| ${name} | The same, with 50 ms added to each request | | ${(added / 1000).toFixed(2)} s more |`)
}
