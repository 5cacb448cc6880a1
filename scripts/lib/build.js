import { join } from 'node:path'
import { bundlePackage } from './bundle.js'
import { messageOf } from './errors.js'
import { writeTypes } from './types.js'

/**
 * Writes the bundles and the library's types to `outRoot`/dist, or says why not and sets the exit status.
 * @param {string} outRoot
 */
export async function buildPackage(outRoot) {
  try {
    await bundlePackage(outRoot)
    writeTypes(join(outRoot, 'dist'))
  } catch (error) {
    console.error(messageOf(error))
    process.exitCode = 1
  }
}
