// Usage: node scripts/build.js [OUTPUT_ROOT]
// Builds dist/ in the checkout, or a runnable copy of the package in OUTPUT_ROOT. Keep that under .tmp/, where
// the copy finds the checkout's node_modules.
import { join, resolve } from 'node:path'
import { bundlePackage } from './lib/bundle.js'
import { root } from './lib/project.js'
import { writeTypes } from './lib/types.js'

const outRoot = resolve(process.argv[2] ?? root)
try {
  await bundlePackage(outRoot)
  writeTypes(join(outRoot, 'dist'))
} catch (error) {
  console.error(error.message)
  process.exitCode = 1
}
