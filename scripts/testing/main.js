// Usage: node scripts/test.js [FILTER…]
// Runs each test file whose path contains a FILTER (all, with none) in a process of its own, from the repository's
// root. A test finds the built command in LARDER_TEST_BIN, and the folder of the installed package in
// LARDER_TEST_INSTALLED. LARDER_TEST_TIMEOUT is the seconds that a file may take, and LARDER_TEST_JOBS how many run at once.
// Tests that need an S3 server use the one that the variables from scripts/s3-server name. Without those, one is
// started if Ceph is installed; otherwise they are skipped, or fail if LARDER_TEST_S3_REQUIRED is set.
import { spawn } from 'node:child_process'
import { chmodSync, cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { join } from 'node:path'
import { stripVTControlCharacters } from 'node:util'
import { build } from 'esbuild'
import { bundlePackage, entries, nodeOptions } from './lib/bundle.js'
import { installedPackage } from './lib/installed.js'
import { manifest, root } from './lib/project.js'
import { s3Variables } from './lib/s3-server.js'

const FILES_AT_ONCE = Number(process.env.LARDER_TEST_JOBS) || Math.min(4, Math.max(2, availableParallelism()))
/** Started first, so that none of them is left to run alone at the end. */
const LONG_FILES = ['simulation', 'installed', 'archive-large', 'retention-restic', '-page', 'limits', 'nights']
const timeoutSeconds = Number(process.env.LARDER_TEST_TIMEOUT) || 180
const running = new Set()

function findTests(filters) {
  return [...readdirSync('packages').map((name) => join('packages', name, 'test')), 'test']
    .filter((folder) => existsSync(folder))
    .flatMap((folder) => readdirSync(folder, { recursive: true }).map((name) => join(folder, name)))
    .filter((path) => path.endsWith('.test.ts'))
    .filter((path) => filters.length === 0 || filters.some((filter) => path.includes(filter)))
    .sort()
    .sort((a, b) => Number(isLong(b)) - Number(isLong(a)))
}

function isLong(path) {
  return LONG_FILES.some((word) => path.includes(word))
}

function once(action) {
  let result
  return () => {
    result ??= action()
    return result
  }
}

async function bundle(source, name) {
  const outfile = join(scratch, 'bundles', name)
  const external = [...nodeOptions.external, ...Object.keys(manifest.devDependencies)]
  await build({ ...nodeOptions, entryPoints: [source], outfile, external, sourcemap: true })
  return outfile
}

const buildWorker = once(() => bundle(entries.worker, 'worker.js'))
const buildCommand = once(() => bundlePackage(scratch, { sourcemap: true }))
const findS3 = once(s3Variables)
const findInstalled = once(installedPackage)

/** Builds only what this file uses, so that a broken package fails only the tests that depend on it. */
async function prepare(file) {
  const path = await bundle(file, file.replaceAll(/[\\/]/g, '-').replace(/\.ts$/, '.js'))
  const code = readFileSync(path, 'utf8')
  if (code.includes('worker.js')) await buildWorker()
  if (code.includes('LARDER_TEST_BIN')) await buildCommand()
  const s3 = code.includes('LARDER_TEST_S3_ENDPOINT') ? await findS3() : {}
  if (!s3 && process.env.LARDER_TEST_S3_REQUIRED) throw new Error('It needs an S3 server, and Ceph is not installed.')
  const installed = code.includes('LARDER_TEST_INSTALLED') ? { LARDER_TEST_INSTALLED: await findInstalled() } : {}
  return { path, variables: { ...s3, ...installed }, lacksS3: !s3 }
}

/** Ends a test's process and whatever it started. */
function stop(child) {
  try {
    process.kill(-child.pid, 'SIGKILL')
  } catch {
    child.kill('SIGKILL')
  }
}

function execute({ path, variables }) {
  const child = spawn(process.execPath, ['--enable-source-maps', 'scripts/lib/run-suites.js', path], {
    env: {
      // The user's own repository and password must not reach a test.
      ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^LARDER_(?!TEST_)/.test(name))),
      ...variables,
      AWS_EC2_METADATA_DISABLED: 'true',
      LARDER_TEST_BIN: join(scratch, 'bin', 'run.js'),
    },
    stdio: ['ignore', 'pipe', 'pipe'],
    detached: true,
  })
  running.add(child)
  const streams = [child.stdout, child.stderr]
  let output = ''
  let hung = false
  for (const stream of streams) stream.setEncoding('utf8').on('data', (text) => (output += text))
  const timer = setTimeout(() => {
    hung = true
    stop(child)
    for (const stream of streams) stream.destroy()
  }, timeoutSeconds * 1000)
  child.on('exit', () => stop(child))
  return new Promise((resolve, reject) => {
    child.on('error', reject)
    child.on('close', (code, signal) => {
      clearTimeout(timer)
      running.delete(child)
      resolve({ output, hung, status: signal ?? code })
    })
  })
}

/** A file that went wrong outside any test counts as one failure. */
function judge({ output, hung, status }, { lacksS3 }) {
  const summary = [...stripVTControlCharacters(output).matchAll(/Total: +(\d+)\s+Passed: +(\d+)\s+Skipped: +(\d+)/g)]
  const [total = 0, passed = 0, skipped = 0] = summary.at(-1)?.slice(1).map(Number) ?? []
  let problem
  if (hung) problem = `still running after ${timeoutSeconds} s`
  else if (summary.length === 0) problem = `ended before its tests did (${status})`
  else if (total === 0 && skipped === 0) problem = 'ran no test'
  else if (passed === total && status !== 0) problem = `failed after its tests (${status})`
  else if (passed < total && status === 0) problem = 'a hook threw, and uvu does not say what'
  return { passed, failed: Math.max(total - passed, problem ? 1 : 0), skipped, problem, output, lacksS3 }
}

async function runFile(file) {
  const start = performance.now()
  const result = await prepare(file).then(
    async (prepared) => judge(await execute(prepared), prepared),
    (error) => ({ passed: 0, failed: 1, skipped: 0, problem: 'could not start', output: error.message }),
  )
  const seconds = ((performance.now() - start) / 1000).toFixed(1).padStart(5)
  console.log(`${result.failed ? 'FAIL' : 'ok  '} ${seconds} s  ${file}: ${result.problem ?? tally([result])}`)
  if (result.failed) console.log(`${result.output.trimEnd()}\n`)
  return { file, ...result }
}

function tally(results) {
  const sum = (key) => results.reduce((total, result) => total + result[key], 0)
  return `${sum('passed')} passed, ${sum('failed')} failed${sum('skipped') ? `, ${sum('skipped')} skipped` : ''}`
}

process.chdir(root)
const queue = findTests(process.argv.slice(2))
if (queue.length === 0) {
  console.error('No test file matches. Give part of a path, such as "core" or "chunker".')
  process.exit(1)
}

mkdirSync('.tmp', { recursive: true })
const scratch = mkdtempSync(join(root, '.tmp', 'test-'))
// Some tests run the command as another user.
chmodSync(scratch, 0o755)
process.on('exit', () => {
  for (const child of running) stop(child)
  rmSync(scratch, { recursive: true, force: true })
})
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(130))
// As in an installed package, the manifest lies one folder above the bundles.
cpSync('package.json', join(scratch, 'package.json'))

const results = []
await Promise.all(
  Array.from({ length: FILES_AT_ONCE }, async () => {
    while (queue.length > 0) results.push(await runFile(queue.shift()))
  }),
)
const failures = results.filter((result) => result.failed)
for (const { file } of failures) console.log(`Failed: ${file}`)
if (results.some((result) => result.lacksS3)) {
  console.log('The tests on a real S3 server were skipped: they need Ceph (see scripts/s3-server).')
}
const skipped = results.reduce((total, result) => total + result.skipped, 0)
if (skipped > 0) console.log(`${skipped} skipped`)
console.log(tally(results.map((result) => ({ ...result, skipped: 0 }))))
process.exitCode = failures.length > 0 ? 1 : 0
