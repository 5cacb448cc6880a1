// Usage: npm run reference
// Writes docs/reference/commands.md from the declarations of the commands and their options.
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { build } from 'esbuild'
import { nodeOptions } from '../../../scripts/lib/bundle.js'
import { root } from '../../../scripts/lib/project.js'

// Node 20 runs no TypeScript. The bundle lies in the checkout, where it finds node_modules.
mkdirSync(join(root, '.tmp'), { recursive: true })
const scratch = mkdtempSync(join(root, '.tmp', 'reference-'))
try {
  const outfile = join(scratch, 'page.js')
  await build({ ...nodeOptions, entryPoints: ['packages/cli/src/reference/page.ts'], outfile })
  const { REFERENCE_PATH, referencePage } = await import(pathToFileURL(outfile).href)

  const path = join(root, REFERENCE_PATH)
  mkdirSync(dirname(path), { recursive: true })
  writeFileSync(path, await referencePage())
} finally {
  rmSync(scratch, { recursive: true, force: true })
}
