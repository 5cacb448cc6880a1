// How the time and memory of Larder, as last built, grow with the source and the repository.
/** @import { Measurement } from './measure.js' */
import { randomBytes } from 'node:crypto'
import { appendFileSync, mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { loadModule } from '../lib/load.js'
import { temporaryFolder } from '../lib/scratch.js'
import { assertSameTree, measure, storedBytes, warm } from './measure.js'
import { larder, tools } from './tools.js'

/**
 * @typedef {object} Synthetic
 * @property {(repo: string, password: string, source: string, count: number, change: (n: number) => void) => Promise<void>} addSnapshots
 */

/** @param {number} bytes */
const megabytes = (bytes) => `${(bytes / 1e6).toFixed(0)} MB`

/**
 * @param {string} what
 * @param {Measurement} measurement
 */
function show(what, { seconds, peakBytes }) {
  console.log(`| ${what} | ${seconds.toFixed(2)} s | ${megabytes(peakBytes)} |`)
}

/**
 * @param {number} times
 * @param {() => Measurement} run
 */
function fastest(times, run) {
  return Array.from({ length: times }, run).sort((a, b) => a.seconds - b.seconds)[0]
}

/**
 * Files of up to 1 KB, half as much compressed. Returns what gives the path of each.
 * @param {string} source
 * @param {number} files
 * @param {number} perFolder
 */
export function writeSmallFiles(source, files, perFolder) {
  /** @param {number} n */
  const pathOf = (n) =>
    join(source, `${Math.floor(n / perFolder / 100)}`, `${Math.floor(n / perFolder)}`, `file-${n}.txt`)
  for (let n = 0; n < files; n++) {
    if (n % perFolder === 0) mkdirSync(dirname(pathOf(n)), { recursive: true })
    writeFileSync(pathOf(n), randomBytes(16 + (n % 500)).toString('hex'))
  }
  return pathOf
}

/**
 * A new repository, and a tree of small files.
 * @param {number} files
 * @param {number} perFolder
 */
function setUp(files, perFolder) {
  const folder = temporaryFolder('growth')
  const [source, repo, target] = ['source', 'repo', 'target'].map((name) => join(folder, name))
  const pathOf = writeSmallFiles(source, files, perFolder)

  const tool = tools.larder({ repo, target })
  /** @param {string[]} command */
  const run = (command) => measure(command, { cwd: source, env: tool.env })
  run(tool.init)
  return { source, repo, target, pathOf, tool, run }
}

/**
 * The engine's own modules, for making repositories that would take too long to make by the command.
 * @returns {Promise<Synthetic>}
 */
function loadSynthetic() {
  return loadModule('packages/engine/test/synthetic.ts')
}

/** @type {Record<string, () => void | Promise<void>>} */
export const cases = {
  start() {
    show(
      '`node -e 0`',
      fastest(20, () => measure([process.execPath, '-e', '0'])),
    )
    show(
      '`larder --version`',
      fastest(20, () => measure([...larder, '--version'])),
    )
  },

  files() {
    for (const files of [100_000, 1_000_000]) {
      const { source, repo, target, tool, run: runAsIs } = setUp(files, 100)
      // Making a million files takes long enough for the first of them to leave the page cache.
      /** @param {string[]} command */
      const run = (command) => {
        warm(repo)
        warm(source)
        return runAsIs(command)
      }
      show(`${files} files: first backup`, run(tool.backup))
      show(`${files} files: unchanged`, run(tool.backup))
      show(`${files} files: restore`, run(tool.restore))
      assertSameTree(source, target)
      run([...tool.backup, '--exclude', '*[0-4].txt'])
      show(`${files} files: prune of every other file`, run(tool.prune))
    }
  },

  folder() {
    const { repo, pathOf, tool, run } = setUp(200_000, 200_000)
    run(tool.backup)
    const before = storedBytes(repo)
    appendFileSync(pathOf(12345), 'changed')
    const result = run(tool.backup)
    show(`One edit in a folder of 200000 files, storing ${storedBytes(repo) - before} bytes`, result)
  },

  async snapshots() {
    const { addSnapshots } = await loadSynthetic()
    for (const count of [10, 1000]) {
      const { source, repo, tool, run, pathOf } = setUp(1000, 100)
      await addSnapshots(repo, tool.env.LARDER_PASSWORD, source, count, (n) => appendFileSync(pathOf(n), '!'))
      show(
        `${count} snapshots: \`snapshots\``,
        fastest(5, () => run([...larder, 'snapshots'])),
      )
      show(
        `${count} snapshots: unchanged backup`,
        fastest(5, () => run(tool.backup)),
      )
    }
  },

  async find() {
    const { addSnapshots } = await loadSynthetic()
    const { source, repo, tool, run, pathOf } = setUp(50_000, 100)
    /** @param {number} count */
    const add = (count) =>
      addSnapshots(repo, tool.env.LARDER_PASSWORD, source, count, (n) => appendFileSync(pathOf(n * 499), '!'))
    const search = () => fastest(5, () => run([...larder, 'find', 'file-1234?.txt']))
    await add(1)
    const one = search()
    show('`find` in 1 snapshot of 50000 files', one)
    await add(99)
    const hundred = search()
    show(`\`find\` in 100 nearly equal snapshots: ${(hundred.seconds / one.seconds).toFixed(1)} times as long`, hundred)
  },
}

/** @param {string[]} args */
export async function growth(args) {
  const names = Object.keys(cases)
  const chosen = args.length > 0 ? args : names
  if (!chosen.every((name) => names.includes(name))) throw new Error(`The cases are ${names.join(', ')}.`)

  console.log('| Work | Time | Peak memory |\n|---|--:|--:|')
  for (const name of chosen) await cases[name]()
}
