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

/** How many test files are bundled in one go. More would take much memory. */
const FILES_IN_A_BUILD = 24

const buildWorker = once(() => bundle([{ in: entries.worker, out: 'worker' }]))
const buildCommand = once(() => bundlePackage(scratch, { sourcemap: HAS_SOURCE_MAPS }))
const findS3 = once(s3Variables)
const findInstalled = once(installedPackage)

/**
 * Gives a function that prepares any one of `files`. They are bundled in groups, since most of that work is to parse
 * the code that they share.
 * @param {string[]} files
 */
export function preparerOf(files) {
  /** @type {Promise<unknown>[]} */
  const groups = []

  /** @param {string} file */
  return async (file) => {
    const group = Math.floor(files.indexOf(file) / FILES_IN_A_BUILD)
    const start = group * FILES_IN_A_BUILD
    groups[group] ??= bundle(files.slice(start, start + FILES_IN_A_BUILD).map(entryOf))
    // A broken file or package must fail only the tests that depend on it.
    await groups[group].catch(() => bundle([entryOf(file)]))
    return provideFor(join(scratch, 'bundles', `${entryOf(file).out}.js`))
  }
}

/** @param {string} file */
function entryOf(file) {
  return { in: file, out: file.replaceAll(/[\\/]/g, '-').replace(/\.ts$/, '') }
}

/**
 * Provides only what this bundle uses.
 * @param {string} path
 * @returns {Promise<PreparedFile>}
 */
async function provideFor(path) {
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

/** @param {{ in: string, out: string }[]} entryPoints */
function bundle(entryPoints) {
  const external = [...nodeOptions.external, ...Object.keys(manifest.devDependencies)]
  return build({ ...nodeOptions, entryPoints, outdir: join(scratch, 'bundles'), external, sourcemap: HAS_SOURCE_MAPS })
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
