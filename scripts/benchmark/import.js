// Imports one snapshot of a tree from restic, and then many that are nearly equal.
import { appendFileSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { temporaryFolder } from '../lib/scratch.js'
import { assertSameTree, capture, measure, warm } from './measure.js'
import { larder } from './tools.js'

const FILES_CHANGED = 20

/** @param {string[]} args */
export function importing([tree, given = '20']) {
  const count = Number(given)
  if (!tree || !Number.isInteger(count) || count < 2) throw new Error('Give a tree, and at least 2 snapshots.')

  const work = temporaryFolder('bench')
  const [source, from, restored] = ['source', 'restic', 'restored'].map((name) => join(work, name))
  const env = { RESTIC_PASSWORD: 'a password for the benchmark' }
  capture(['cp', '-a', tree, source])
  const ids = writeHistory(source, from, count, env)

  console.log('| Import | Seconds | CPU seconds | Peak memory | Time against one |\n| --- | --: | --: | --: | --: |')
  /** @type {number | undefined} */
  let one
  /** @type {(title: string, repo: string, snapshots: string[]) => void} */
  const time = (title, repo, snapshots) => {
    warm(from)
    const command = [...larder, 'import', 'restic', from, ...snapshots, '--repo', join(work, repo)]
    const { seconds, cpuSeconds, peakBytes } = measure(command, { env })
    one ??= seconds
    const cells = [seconds.toFixed(1), cpuSeconds.toFixed(1), `${Math.round(peakBytes / 1e6)} MB`]
    console.log(`| ${title} | ${cells.join(' | ')} | ${(seconds / one).toFixed(2)} |`)
  }

  for (const repo of ['stepwise', 'whole']) capture([...larder, 'init', '--no-password', '--repo', join(work, repo)])
  time('One snapshot', 'stepwise', [ids[0]])
  time(`All ${count}`, 'whole', [])
  time(`The other ${count - 1}, in a second run`, 'stepwise', [])
  time('Nothing new', 'stepwise', [])

  capture([...larder, 'restore', 'latest', '--target', restored, '--repo', join(work, 'whole')])
  assertSameTree(source, restored)
}

/**
 * Between two snapshots, a few files change, all over the tree. Returns restic's ids, oldest first.
 * @param {string} source
 * @param {string} repository
 * @param {number} count
 * @param {Record<string, string>} env
 */
function writeHistory(source, repository, count, env) {
  const restic = ['restic', '--no-cache', '--repo', repository]
  const files = readdirSync(source, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map(({ parentPath, name }) => join(parentPath, name))
    .sort()

  capture([...restic, 'init'], { env })
  for (let round = 0; round < count; round++) {
    for (let i = 0; round > 0 && i < FILES_CHANGED; i++) {
      const at = Math.floor(((i + round / count) / FILES_CHANGED) * files.length)
      appendFileSync(files[at], `Changed for snapshot ${round}.\n`)
    }
    capture([...restic, 'backup', '--quiet', source], { env })
  }
  return JSON.parse(capture([...restic, 'snapshots', '--json'], { env })).map(
    (/** @type {{ id: string }} */ { id }) => id,
  )
}
