// Larder and restic against OpenSSH on loopback, over a network that is slow or keeps breaking.
import { execFile } from 'node:child_process'
import { mkdtempSync, rmSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { parseArgs, promisify } from 'node:util'
import { temporaryFolder } from '../lib/scratch.js'
import { startSshd } from '../lib/sshd.js'
import { startRelay } from '../lib/tcp-relay.js'
import { assertSameTree, capture, warm } from './measure.js'
import { tools } from './tools.js'

/** @typedef {Awaited<ReturnType<typeof startSshd>>} Server */
/** @typedef {{ tree: string, work: string, server: Server, port: number }} Setting */

const STEPS = ['First backup', 'Unchanged backup', 'Restore']

/** @param {string[]} args */
export async function sftp(args) {
  const { values, positionals } = parseArgs({
    args,
    allowPositionals: true,
    options: {
      delay: { type: 'string', default: '50' },
      'cut-every': { type: 'string' },
      repeat: { type: 'string', default: '3' },
    },
  })
  const [delayMs, repeat, cutSeconds] = [values.delay, values.repeat, values['cut-every'] ?? 1].map(Number)
  if (positionals.length !== 1 || !(delayMs >= 0 && repeat >= 1 && cutSeconds > 0)) {
    throw new Error('Usage: scripts/bench sftp TREE [--delay MS] [--repeat N] [--cut-every SECONDS]')
  }

  const server = await startSshd()
  const relay = await startRelay(server.port, { delayMs })
  const setting = { tree: resolve(positionals[0]), work: temporaryFolder('sftp'), server, port: relay.port }
  if (!values['cut-every']) return compare(setting, repeat)

  setInterval(relay.cut, cutSeconds * 1000).unref()
  const seconds = await roundTrip('larder', setting)
  if (relay.cuts === 0) throw new Error('No connection was cut. Give a larger tree.')
  console.log('| Work | Time |\n|---|---|')
  for (const [i, step] of STEPS.entries()) console.log(`| ${step} | ${seconds[i].toFixed(1)} s |`)
  console.log(`\n${relay.cuts} connections were cut. The check passed, and the restored tree is the same.`)
}

/**
 * @param {Setting} setting
 * @param {number} repeat
 */
async function compare(setting, repeat) {
  const restic = capture(tools.restic({}).version).split(' ', 2).join(' ')
  if (/ 0\.1[0-6]\./.test(restic)) throw new Error(`It needs restic 0.17 or later first on the PATH, not ${restic}.`)

  /** @type {Record<string, number[][]>} */
  const runs = { larder: [], restic: [] }
  for (let run = 0; run < repeat; run++) {
    for (const name of Object.keys(runs)) runs[name].push(await roundTrip(name, setting))
  }

  console.log(`| Work | Larder | ${restic} |\n|---|---|---|`)
  for (const [i, step] of STEPS.entries()) {
    const medians = Object.values(runs).map((all) => all.map((run) => run[i]).sort((a, b) => a - b)[all.length >> 1])
    console.log(`| ${step} | ${medians.map((seconds) => `${seconds.toFixed(1)} s`).join(' | ')} |`)
  }
}

/**
 * Resolves with the seconds of each step. restic keeps its cache from one to the next.
 * @param {string} name
 * @param {Setting} setting
 */
async function roundTrip(name, { tree, work, server, port }) {
  const folder = mkdtempSync(join(work, name))
  const [repo, cache, target] = ['repo', 'cache', 'target'].map((part) => join(folder, part))
  // restic takes a path as absolute only after two slashes.
  const tool = tools[name]({ repo: server.location(`/${repo}`, port), cache, target })
  const ssh =
    name === 'restic' ? ['-o', `sftp.args=-F ${server.folder}/ssh_config`] : ['--ssh-command', server.sshCommand]

  /**
   * The relay runs in this process, which must not block meanwhile.
   * @param {string[]} command
   */
  async function time([program, ...args]) {
    capture(['sync'])
    const start = performance.now()
    const env = { PATH: process.env.PATH, HOME: folder, ...tool.env }
    await promisify(execFile)(program, [...args, ...ssh], { cwd: tree, env })
    return (performance.now() - start) / 1000
  }

  await time(tool.init)
  warm(tree)
  const seconds = [await time(tool.backup), await time(tool.backup), await time(tool.restore)]
  assertSameTree(tree, target)
  if (name === 'larder') await time(tool.check)
  rmSync(folder, { recursive: true })
  return seconds
}
