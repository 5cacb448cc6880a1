// Fetches the target's prebuilt addons, since pnpm installs only those of this system.
import { exec } from 'node:child_process'
import { hash } from 'node:crypto'
import { mkdirSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { notice } from '../lib/licences.js'
import { manifest, root } from '../lib/project.js'

// With a shell, which npm needs on Windows.
const run = promisify(exec)

/**
 * @param {string[]} packages
 * @param {string} work
 */
export async function fetchAddons(packages, work) {
  const folders = await Promise.all(packages.map((name) => unpack(name, join(work, 'addons', name))))
  const assets = Object.fromEntries(packages.map((name, index) => [name, binaryIn(folders[index])]))
  return { assets, notices: folders.map(notice) }
}

/**
 * @param {string} name
 * @param {string} folder
 */
async function unpack(name, folder) {
  const release = `${name}@${manifest.optionalDependencies[name]}`
  mkdirSync(folder, { recursive: true })
  await run(`npm pack --prefer-offline --ignore-scripts ${release}`, { cwd: folder })

  const [tarball] = readdirSync(folder)
  const integrity = `sha512-${hash('sha512', readFileSync(join(folder, tarball)), 'base64')}`
  const lock = readFileSync(join(root, 'pnpm-lock.yaml'), 'utf8').replaceAll('\r\n', '\n')
  if (!lock.includes(`'${release}':\n    resolution: {integrity: ${integrity}}`)) {
    throw new Error(`The registry's ${release} is not the one that pnpm-lock.yaml records.`)
  }

  await run(`tar -xzf ${tarball}`, { cwd: folder })
  return join(folder, 'package')
}

/** @param {string} folder */
function binaryIn(folder) {
  const names = readdirSync(folder, { recursive: true, encoding: 'utf8' })
  // Node's own builds for Linux use glibc.
  const binaries = names.filter((name) => name.endsWith('.node') && !name.includes('musl'))
  if (binaries.length !== 1) throw new Error(`Expected one addon in ${folder}, and found ${binaries.length}.`)
  return join(folder, binaries[0])
}
