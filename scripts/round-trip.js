// Usage: node scripts/round-trip.js COMMAND [ARGUMENT…]
// Takes an installed Larder from `init` to `restore`, in a temporary folder, and compares the result. The command is a
// program such as `larder` or `larder.exe`, or a Node followed by the package's bin/run.js. No shell is used, so npm's
// `larder.cmd` will not do. This needs nothing but Node, on any system. Any warning fails it, but for the one
// about koffi if ROUND_TRIP_WITHOUT_ADDONS is set.
import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { createHash, hash } from 'node:crypto'
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import { messageOf } from './lib/errors.js'
import { cleanUpOnSignals, temporaryFolder } from './lib/scratch.js'

const MiB = 2 ** 20
const MODIFIED = new Date('2021-03-04T05:06:08Z')
const NO_KOFFI = /^.*The optional package koffi is missing.*$/gm
const JOBS = `
[repositories.disk]
location = "repo"

[jobs.nightly]
paths = ["source"]
exclude = ["*.tmp"]
keep-last = 1
after = "echo done> hook-ran"
`

// The commands run in another folder.
const [program, ...leadingArguments] = process.argv.slice(2).map((word) => {
  const isPath = word !== basename(word) && existsSync(word)
  return isPath ? resolve(word) : word
})
if (!program) {
  console.error('Usage: node scripts/round-trip.js COMMAND [ARGUMENT…]')
  process.exit(2)
}

cleanUpOnSignals()
const work = temporaryFolder('round-trip')
const source = join(work, 'source')
const repo = join(work, 'repo')
const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('LARDER_'))
const env = { ...Object.fromEntries(inherited), LARDER_PASSWORD: 'a pässword for the round trip' }

/**
 * Runs a command that must succeed with nothing to complain of, and gives its output.
 * @param {string[]} words
 */
function larder(...words) {
  const result = spawnSync(program, [...leadingArguments, ...words], { cwd: work, env, encoding: 'utf8' })
  if (result.error) throw result.error

  const { status, signal, stdout, stderr } = result
  const command = `larder ${words.join(' ')}`
  assert.equal(status, 0, `"${command}" ended with ${signal ?? `status ${status}`}:\n${stderr}`)
  const unexpected = process.env.ROUND_TRIP_WITHOUT_ADDONS ? stderr.replaceAll(NO_KOFFI, '') : stderr
  assert.doesNotMatch(unexpected, /warning|error/i, `"${command}" complained:\n${stderr}`)
  return stdout
}

/** @param {string[]} words */
function ask(...words) {
  return JSON.parse(larder(...words, '--repo', repo, '--json'))
}

/**
 * @param {string} name
 * @param {string | Uint8Array} content
 */
function put(name, content) {
  const path = join(source, name)
  mkdirSync(dirname(path), { recursive: true })
  writeFileSync(path, content)
  utimesSync(path, MODIFIED, MODIFIED)
}

/**
 * Bytes that do not compress.
 * @param {string} seed
 * @param {number} outputLength
 */
function noise(seed, outputLength) {
  return createHash('shake128', { outputLength }).update(seed).digest()
}

/** Enough for the worker threads to start. No chunk repeats, so only compression can make it smaller. */
function makeSource() {
  const lines = Array.from({ length: 250_000 }, (_, number) => `Line ${number} of a long and very dull ledger.\n`)
  put('ledger.txt', lines.join(''))
  put('kept.bin', noise('kept', MiB / 4))
  put('deleted later.bin', noise('deleted', MiB))
  put('empty', '')
  put('Ünïcode 日本語/a name, with spaces.txt', 'Hello\r\n')
  for (let number = 0; number < 100; number++) put(`notes/${number % 7}/${number}.txt`, `Note ${number}\n`)
  mkdirSync(join(source, 'empty folder'))
}

/**
 * Each entry's name, with the content's hash and the time of each file.
 * @param {string} folder
 */
function describe(folder) {
  const names = readdirSync(folder, { recursive: true, encoding: 'utf8' }).sort()
  return names.map((name) => {
    const path = join(folder, name)
    const stats = statSync(path)
    if (stats.isDirectory()) return `${name}/`
    return `${name} ${hash('sha256', readFileSync(path))} ${stats.mtime.toISOString()}`
  })
}

/** @param {string} folder */
function sizeOf(folder) {
  const names = readdirSync(folder, { recursive: true, encoding: 'utf8' })
  const files = names.map((name) => statSync(join(folder, name))).filter((stats) => stats.isFile())
  return files.reduce((sum, { size }) => sum + size, 0)
}

/**
 * @param {string} title
 * @param {() => void} action
 */
function step(title, action) {
  action()
  console.log(`ok ${process.uptime().toFixed(0).padStart(4)} s  ${title}`)
}

function roundTrip() {
  let first = ''
  makeSource()

  step('init', () => larder('init', '--repo', repo))

  step('backup, compressed', () => {
    first = ask('backup', source).snapshot
    assert.ok(sizeOf(repo) < sizeOf(source) / 2, `${sizeOf(source)} bytes were stored in ${sizeOf(repo)}.`)
  })

  step('a job, with a hook', () => {
    rmSync(join(source, 'deleted later.bin'))
    put('notes/0/0.txt', 'This note has changed.\n')
    put('excluded.tmp', 'The job leaves this out.\n')
    writeFileSync(join(work, 'jobs.toml'), JOBS)
    larder('run', '--config', 'jobs.toml')
    rmSync(join(source, 'excluded.tmp'))
    assert.ok(existsSync(join(work, 'hook-ran')), "The job's hook did not run.")
  })

  step('forget', () => larder('forget', first, '--repo', repo))

  step('prune', () => {
    const before = sizeOf(repo)
    ask('prune', '--max-unused', '0')
    assert.ok(before - sizeOf(repo) > 0.9 * MiB, "The deleted file's data is still stored.")
  })

  step('check', () => larder('check', '--read-data', '--repo', repo))

  step('restore, equal to the source', () => {
    const target = join(work, 'restored')
    larder('restore', 'latest', '--target', target, '--repo', repo)
    assert.deepEqual(describe(target), describe(source))
  })
}

try {
  roundTrip()
} catch (error) {
  console.error(`round-trip: ${messageOf(error)}`)
  process.exitCode = 1
}
