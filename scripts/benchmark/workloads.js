// A workload prepares a source folder and lists steps, which run in order on one repository. A step returns its
// measurements. Its floor, if it has one, is the least that any tool must do. The first step's floor reads every file.
import { randomFillSync } from 'node:crypto'
import { appendFileSync, existsSync, mkdirSync } from 'node:fs'
import { join } from 'node:path'
import { assertSameTree, capture, measure, storedBytes } from './measure.js'

const LINUX_ARCHIVE = '/usr/src/linux-source-6.1.tar.xz'

function backUp(tool, { source, repo }) {
  return { ...measure(tool.backup, { cwd: source, env: tool.env }), repositoryBytes: storedBytes(repo) }
}

const firstBackup = { name: 'first backup', floor: ['find', '.', '-type', 'f', '-exec', 'cat', '{}', '+'], run: backUp }
const unchanged = { name: 'unchanged', floor: ['find', '.', '-printf', '%s\n'], run: backUp }
const restore = {
  name: 'restore',
  run(tool, { source, target }) {
    mkdirSync(target)
    const result = measure(tool.restore, { cwd: target, env: tool.env })
    assertSameTree(source, target)
    return result
  },
}

function linuxTree(folder, { tree }) {
  if (tree && !existsSync(tree)) throw new Error(`--tree ${tree} does not exist.`)
  if (tree) return tree
  if (!existsSync(LINUX_ARCHIVE)) throw new Error("Install Debian's linux-source-6.1, or pass --tree.")
  capture(['tar', '-xf', LINUX_ARCHIVE, '-C', folder])
  return join(folder, 'linux-source-6.1')
}

function randomFiles(folder, { randomMib }) {
  const source = join(folder, 'source')
  mkdirSync(source)
  const block = Buffer.alloc(2 ** 20)
  for (const name of ['a', 'b', 'c', 'd']) {
    for (let written = 0; written < randomMib; written++) appendFileSync(join(source, name), randomFillSync(block))
  }
  return source
}

export const workloads = {
  linux: { prepare: linuxTree, steps: [firstBackup, unchanged, restore] },
  random: { prepare: randomFiles, steps: [firstBackup, restore] },
}
