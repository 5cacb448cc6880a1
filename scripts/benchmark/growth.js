// How Larder, as last built, grows. Usage: scripts/bench-growth [start|files|folder|snapshots|find|blobs]…
import { randomBytes } from 'node:crypto'
import { appendFileSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { build } from 'esbuild'
import { nodeOptions } from '../lib/bundle.js'
import { root } from '../lib/project.js'
import { assertSameTree, capture, measure, storedBytes, warm } from './measure.js'
import { tools } from './tools.js'

const work = mkdtempSync(join(tmpdir(), 'larder-growth-'))
const megabytes = (bytes) => `${(bytes / 1e6).toFixed(0)} MB`
const show = (what, { seconds, peakBytes }) =>
  console.log(`| ${what} | ${seconds.toFixed(2)} s | ${megabytes(peakBytes)} |`)
const fastest = (times, run) => Array.from({ length: times }, run).sort((a, b) => a.seconds - b.seconds)[0]

/** A new repository, and a tree of files of up to 1 KB, half as much compressed. */
function setUp(files, perFolder) {
  const folder = mkdtempSync(join(work, 'case-'))
  const [source, repo, target] = ['source', 'repo', 'target'].map((name) => join(folder, name))
  const pathOf = (n) =>
    join(source, `${Math.floor(n / perFolder / 100)}`, `${Math.floor(n / perFolder)}`, `file-${n}.txt`)
  for (let n = 0; n < files; n++) {
    if (n % perFolder === 0) mkdirSync(join(pathOf(n), '..'), { recursive: true })
    writeFileSync(pathOf(n), randomBytes(16 + (n % 500)).toString('hex'))
  }
  const tool = tools.larder({ repo, target })
  const run = (command) => measure(command, { cwd: source, env: tool.env })
  run(tool.init)
  const larder = tool.version.slice(0, -1)
  return { source, repo, target, pathOf, tool, run, larder }
}

/** The engine's own modules, for making repositories that would take too long to make by the command. */
async function loadSynthetic() {
  const outfile = join(root, '.tmp', 'synthetic.js')
  await build({ ...nodeOptions, entryPoints: ['packages/engine/test/synthetic.ts'], outfile })
  return import(outfile)
}

const cases = {
  start() {
    show(
      '`node -e 0`',
      fastest(20, () => measure([process.execPath, '-e', '0'])),
    )
    show(
      '`larder --version`',
      fastest(20, () => measure(tools.larder({}).version)),
    )
  },
  files() {
    for (const files of [100_000, 1_000_000]) {
      const { source, repo, target, tool, run: runAsIs } = setUp(files, 100)
      // Making a million files takes long enough for the first of them to leave the page cache.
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
      const { source, repo, tool, run, larder, pathOf } = setUp(1000, 100)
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
    const { source, repo, tool, run, larder, pathOf } = setUp(50_000, 100)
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
  async blobs() {
    const { addBlobs } = await loadSynthetic()
    for (const [count, size] of [
      [1e6, 2 ** 20],
      [1e7, 2 ** 12],
    ]) {
      const { repo, tool, run } = setUp(10, 10)
      run(tool.backup)
      await addBlobs(repo, tool.env.LARDER_PASSWORD, count, size)
      const index = megabytes(storedBytes(join(repo, 'index')))
      const packs = capture(['find', join(repo, 'pack'), '-type', 'f']).split('\n').length - 1
      show(
        `Unchanged backup beside ${count} blobs of ${size} bytes (${packs} packs, ${index} of catalogs)`,
        run(tool.backup),
      )
    }
  },
}

try {
  const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(cases)
  if (!chosen.every((name) => Object.hasOwn(cases, name)))
    throw new Error(`The cases are ${Object.keys(cases).join(', ')}.`)
  console.log('| Work | Time | Peak memory |\n|---|--:|--:|')
  for (const name of chosen) await cases[name]()
} finally {
  rmSync(work, { recursive: true, force: true })
}
