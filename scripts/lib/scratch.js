// Folders that last as long as the script does.
import { mkdirSync, mkdtempSync, realpathSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { root } from './project.js'

/** @type {string[]} */
const folders = []
process.on('exit', () => {
  for (const folder of folders) rmSync(folder, { recursive: true, force: true })
})

/**
 * A new folder, which is removed when the process exits.
 * @param {string} name
 */
export function temporaryFolder(name, parent = tmpdir()) {
  const folder = realpathSync(mkdtempSync(join(parent, `larder-${name}-`)))
  folders.push(folder)
  return folder
}

/**
 * A temporary folder inside the checkout, where a bundle finds the checkout's node_modules.
 * @param {string} name
 */
export function buildFolder(name) {
  const parent = join(root, '.tmp')
  mkdirSync(parent, { recursive: true })
  return temporaryFolder(name, parent)
}

/** By default these signals end the process without an `exit` event, which would leave the folders behind. */
export function cleanUpOnSignals() {
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(130))
}
