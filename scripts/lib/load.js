// Node 20 cannot import TypeScript, so a script bundles it first. The type checker does not follow such an import,
// which keeps it out of the tests' helpers: a script declares the type of what it uses from them.
import { cpSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { build } from 'esbuild'
import { nodeOptions } from './bundle.js'
import { root } from './project.js'
import { buildFolder } from './scratch.js'

/**
 * Returns a URL that can be imported until this process exits.
 * @param {string} source A path from the checkout's root.
 */
export async function bundleModule(source) {
  const folder = buildFolder('module')
  // As in an installed package, the manifest lies one folder above the bundle.
  cpSync(join(root, 'package.json'), join(folder, 'package.json'))

  const outfile = join(folder, 'bundles', 'module.js')
  await build({ ...nodeOptions, entryPoints: [source], outfile })
  return pathToFileURL(outfile).href
}

/** @param {string} source A path from the checkout's root. */
export async function loadModule(source) {
  return import(await bundleModule(source))
}
