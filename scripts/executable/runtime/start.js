// The first code that runs in the executable, in each thread. It stands in for the package's folder: scripts, workers
// and addons come from inside the file, and no module is ever looked for on disk, where anyone might have put one.
import Module from 'node:module'
import { basename, dirname } from 'node:path'
import { getAsset, getRawAsset } from 'node:sea'
import { pathToFileURL } from 'node:url'
import { compileFunction } from 'node:vm'
import threads from 'node:worker_threads'
import { loadAddon } from './load-addon.js'
import { SCRIPT_PARAMETERS } from './parameters.js'

class EmbeddedWorker extends threads.Worker {
  /**
   * @param {URL} script
   * @param {import('node:worker_threads').WorkerOptions} [options]
   */
  constructor(script, options) {
    super(getAsset('start.js', 'utf8'), { ...options, eval: true, argv: [basename(script.pathname)] })
  }
}

/** @type {Map<string, unknown>} */
const modules = new Map()
modules.set('node:module', { ...Module, createRequire: () => requireEmbedded })
modules.set('node:worker_threads', { ...threads, Worker: EmbeddedWorker })

/**
 * Node's own modules, and the embedded scripts and addons. Any other name is an error.
 * @param {string} name
 */
function requireEmbedded(name) {
  if (Module.isBuiltin(name)) return modules.get(name.replace(/^(node:)?/, 'node:')) ?? require(name)
  if (!modules.has(name)) modules.set(name, name.endsWith('.js') ? run(name) : loadAddon(name, bytesOf(name)))
  return modules.get(name)
}

/** @param {string} name */
function bytesOf(name) {
  return new Uint8Array(/** @type {ArrayBuffer} */ (getRawAsset(name)))
}

/**
 * Gives the script's exports.
 * @param {string} filename
 */
function run(filename) {
  // Only the command is large enough to gain from being compiled in advance.
  const cachedData = filename === 'cli.js' ? bytesOf('cli.cache') : undefined
  const script = compileFunction(getAsset(filename, 'utf8'), SCRIPT_PARAMETERS, { filename, cachedData })

  const module = { exports: {} }
  const { execPath } = process
  script(requireEmbedded, module, pathToFileURL(execPath).href, execPath, dirname(execPath))
  return module.exports
}

run(threads.isMainThread ? 'launch.js' : process.argv[process.argv.length - 1])
