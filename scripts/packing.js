// Usage: node scripts/packing.js begin|end
// Keeps `prepare` out of the tarball's manifest. Only an install from git needs that script, but npm warns of it in any
// package that does not come from a registry.
import { readFileSync, renameSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { root } from './lib/project.js'

const path = join(root, 'package.json')
const manifest = JSON.parse(readFileSync(path, 'utf8'))

if (process.argv[2] === 'begin') delete manifest.scripts.prepare
else manifest.scripts.prepare = 'node scripts/prepare.js'

// Whoever reads it meanwhile gets a whole file.
writeFileSync(`${path}.new`, `${JSON.stringify(manifest, null, 2)}\n`)
renameSync(`${path}.new`, path)
