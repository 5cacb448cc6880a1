// The steps of scripts/build-executable. docs/internals/architecture.md says what the result holds.
import { copyFileSync, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import { parseArgs } from 'node:util'
import { messageOf } from '../lib/errors.js'
import { cleanUpOnSignals, temporaryFolder } from '../lib/scratch.js'
import { fetchAddons } from './addons.js'
import { bundleScripts } from './bundles.js'
import { embed } from './embed.js'
import { findNode } from './node.js'

const USAGE = 'Usage: scripts/build-executable linux-x64|win-x64 FILE [--node PATH] [--wine DIR]'

const TARGETS = new Map([
  ['linux-x64', { system: 'linux-x64', addons: ['@koromix/koffi-linux-x64', '@node-rs/argon2-linux-x64-gnu'] }],
  ['win-x64', { system: 'win32-x64', addons: ['@koromix/koffi-win32-x64', '@node-rs/argon2-win32-x64-msvc'] }],
])

async function main() {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: { node: { type: 'string' }, wine: { type: 'string' } },
  })
  const target = TARGETS.get(positionals[0])
  if (!target || positionals.length !== 2) throw new Error(USAGE)
  const file = resolve(positionals[1])

  const work = temporaryFolder('executable')
  const node = findNode(target.system, values, work)
  const [scripts, addons] = await Promise.all([bundleScripts(work), fetchAddons(target.addons, work)])
  const executable = embed(node, { ...scripts.assets, ...addons.assets }, work)

  mkdirSync(dirname(file), { recursive: true })
  writeFileSync(`${file}.licences.txt`, [node.notice, ...addons.notices, scripts.notices].join('\n\n'))
  putInPlace(executable, file)
  console.log(`Built ${file} with Node ${node.version}.`)
}

/**
 * The last good executable stays until the new one is whole.
 * @param {string} from
 * @param {string} to
 */
function putInPlace(from, to) {
  const partial = `${to}.partial`
  try {
    copyFileSync(from, partial)
    renameSync(partial, to)
  } finally {
    rmSync(partial, { force: true })
  }
}

cleanUpOnSignals()
try {
  await main()
} catch (error) {
  console.error(messageOf(error))
  process.exitCode = 1
}
