// Usage: node scripts/build.js [OUTPUT_ROOT]
// Builds dist/ in the checkout, or a runnable copy of the package in OUTPUT_ROOT. Keep that under .tmp/, where
// the copy finds the checkout's node_modules. In a fresh clone, it installs the dependencies first.
import { resolve } from 'node:path'
import { root } from './lib/project.js'
import { ensureInstalled } from './lib/workspace.js'

ensureInstalled()

// Imported only now, because it needs the dependencies.
const { buildPackage } = await import('./lib/build.js')
await buildPackage(resolve(process.argv[2] ?? root))
