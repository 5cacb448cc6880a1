// Usage: node scripts/make-fixture.js FOLDER [WRITER]
// Writes a fixture repository in today's format into a new folder, by a writer in make-fixture/. See fixtures/README.md.
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { build } from 'esbuild'
import { nodeOptions } from './lib/bundle.js'
import { root } from './lib/project.js'

const [folder, writer = 'write'] = process.argv.slice(2)
if (folder === undefined) {
  console.error('Name the folder to write, as in: node scripts/make-fixture.js fixtures/format-2')
  process.exit(2)
}

mkdirSync(join(root, '.tmp'), { recursive: true })
const scratch = mkdtempSync(join(root, '.tmp', 'fixture-'))
try {
  const outfile = join(scratch, 'make-fixture.mjs')
  await build({ ...nodeOptions, entryPoints: [`scripts/make-fixture/${writer}.ts`], outfile })
  const { writeFixture } = await import(pathToFileURL(outfile).href)
  await writeFixture(resolve(folder))
} catch (error) {
  if (error.name !== 'LarderError') throw error
  console.error(error.message)
  process.exitCode = 1
} finally {
  rmSync(scratch, { recursive: true, force: true })
}
