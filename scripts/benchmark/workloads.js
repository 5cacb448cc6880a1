// A workload prepares a source folder and lists steps, which run in order on one repository. A step returns its
// measurements. Its floor, if it has one, is the least that any tool must do.
/** @import { Measurement } from './measure.js' */
/** @import { Tool } from './tools.js' */
import { randomFillSync } from 'node:crypto'
import { appendFileSync, existsSync, mkdirSync, statSync, truncateSync } from 'node:fs'
import { join } from 'node:path'
import { assertSameTree, capture, measure, READ_ALL, storedBytes, warm } from './measure.js'

/** @typedef {{ source: string, repo: string, cache: string, target: string }} Place */
/** @typedef {{ name: string, floor?: string[], run(tool: Tool, place: Place): Measurement }} Step */
/** @typedef {{ tree?: string, randomMib: number }} SourceOptions */
/** @typedef {{ prepare(folder: string, options: SourceOptions): string, steps: Step[], onS3?: boolean }} Workload */

const LINUX_ARCHIVE = '/usr/src/linux-source-6.1.tar.xz'

/**
 * @param {Tool} tool
 * @param {Place} place
 */
function backUp(tool, { source, repo }) {
  return {
    ...measure(tool.backup, { cwd: source, env: tool.env }),
    repositoryBytes: existsSync(repo) ? storedBytes(repo) : undefined,
  }
}

const firstBackup = { name: 'first backup', floor: READ_ALL, run: backUp }
const unchanged = { name: 'unchanged', floor: ['find', '.', '-printf', '%s\n'], run: backUp }

/** @type {Step} */
const restore = {
  name: 'restore',
  run(tool, { source, target }) {
    mkdirSync(target)
    const result = measure(tool.restore, { cwd: target, env: tool.env })
    assertSameTree(source, target)
    return result
  },
}

/** @type {Step} */
const check = { name: 'check all data', run: (tool) => measure(tool.check, { env: tool.env }) }

/** @type {Step} */
const changed = {
  name: '1% changed',
  run(tool, place) {
    const files = capture(['find', place.source, '-type', 'f', '-print0']).split('\0').slice(0, -1).sort()
    const chosen = files.filter((_, i) => i % 100 === 0).map((path) => ({ path, size: statSync(path).size }))
    for (const { path } of chosen) appendFileSync(path, 'changed\n')
    const result = backUp(tool, place)
    for (const { path, size } of chosen) truncateSync(path, size)
    return result
  },
}

/**
 * Headers lie all through the tree, so nearly every pack has to be rewritten.
 * @type {Step}
 */
const prune = {
  name: 'prune of all *.h',
  run(tool, { source, repo }) {
    capture([...tool.backup, '--exclude', '*.h'], { cwd: source, env: tool.env })
    warm(repo)
    const result = { ...measure(tool.prune, { env: tool.env }), repositoryBytes: storedBytes(repo) }
    capture(tool.check, { env: tool.env })
    return result
  },
}

/**
 * @param {string} folder
 * @param {SourceOptions} options
 */
function linuxTree(folder, { tree }) {
  if (tree && !existsSync(tree)) throw new Error(`--tree ${tree} does not exist.`)
  if (!tree && !existsSync(LINUX_ARCHIVE)) throw new Error("Install Debian's linux-source-6.1, or pass --tree.")
  const source = join(folder, 'linux-source-6.1')
  capture(tree ? ['cp', '-a', tree, source] : ['tar', '-xf', LINUX_ARCHIVE, '-C', folder])
  return source
}

/**
 * @param {string} folder
 * @param {string[]} names
 * @param {number} mebibytes
 */
function randomFiles(folder, names, mebibytes) {
  const source = join(folder, 'source')
  mkdirSync(source)
  const block = Buffer.alloc(2 ** 20)
  for (const name of names) {
    for (let written = 0; written < mebibytes; written++) appendFileSync(join(source, name), randomFillSync(block))
  }
  return source
}

/** @type {Record<string, Workload>} */
export const workloads = {
  linux: { prepare: linuxTree, steps: [firstBackup, unchanged, restore, check, changed, prune] },
  random: {
    prepare: (folder, { randomMib }) => randomFiles(folder, ['a', 'b', 'c', 'd'], randomMib),
    steps: [firstBackup, restore],
  },
  'one-file': { prepare: (folder, { randomMib }) => randomFiles(folder, ['a'], 4 * randomMib), steps: [firstBackup] },
  s3: { prepare: linuxTree, steps: [firstBackup, restore], onS3: true },
}
