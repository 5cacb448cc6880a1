// Bundles a test file, and provides what it uses: the worker, the built command, an S3 server, the installed package.
import { chmodSync, cpSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { build } from 'esbuild'
import { bundlePackage, entries, nodeOptions } from '../lib/bundle.js'
import { manifest, root } from '../lib/project.js'
import { buildFolder } from '../lib/scratch.js'
import { installedPackage } from './installed.js'
import { s3Variables } from './s3-server.js'

/** @typedef {{ path: string, variables: Record<string, string>, lacksS3: boolean }} PreparedFile */

const scratch = buildFolder('test')
// Some tests run the command as another user.
chmodSync(scratch, 0o755)
// As in an installed package, the manifest lies one folder above the bundles.
cpSync(join(root, 'package.json'), join(scratch, 'package.json'))

/** Making and reading source maps slows every file down, so only a run of chosen files gets them. */
const HAS_SOURCE_MAPS = process.argv.length > 2

const buildWorker = once(() => bundle(entries.worker, 'worker.js'))
const buildCommand = once(() => bundlePackage(scratch, { sourcemap: HAS_SOURCE_MAPS }))
const findS3 = once(s3Variables)
const findInstalled = once(installedPackage)

/**
 * Builds only what this file uses, so that a broken package fails only the tests that depend on it.
 * @param {string} file
 * @returns {Promise<PreparedFile>}
 */
export async function prepare(file) {
  const path = await bundle(file, file.replaceAll(/[\\/]/g, '-').replace(/\.ts$/, '.js'))
  const code = readFileSync(path, 'utf8')
  if (code.includes('worker.js')) await buildWorker()
  if (code.includes('LARDER_TEST_BIN')) await buildCommand()

  const s3 = code.includes('LARDER_TEST_S3_ENDPOINT') ? await findS3() : {}
  if (!s3 && process.env.LARDER_TEST_S3_REQUIRED) throw new Error('It needs an S3 server, and Ceph is not installed.')

  /** @type {Record<string, string>} */
  const variables = { ...s3, LARDER_TEST_BIN: join(scratch, 'bin', 'run.js') }
  if (code.includes('LARDER_TEST_INSTALLED')) variables.LARDER_TEST_INSTALLED = await findInstalled()
  return { path, variables, lacksS3: !s3 }
}

/**
 * @param {string} source
 * @param {string} name
 */
async function bundle(source, name) {
  const outfile = join(scratch, 'bundles', name)
  const external = [...nodeOptions.external, ...Object.keys(manifest.devDependencies)]
  await build({ ...nodeOptions, entryPoints: [source], outfile, external, sourcemap: HAS_SOURCE_MAPS })
  return outfile
}

/**
 * @template T
 * @param {() => Promise<T>} action
 */
function once(action) {
  /** @type {Promise<T> | undefined} */
  let result
  return () => {
    result ??= action()
    return result
  }
}
