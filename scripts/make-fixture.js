// Usage: node scripts/make-fixture.js FOLDER [WRITER]
// Writes a fixture repository in today's format into a new folder, by a writer in make-fixture/. See fixtures/README.md.
import { resolve } from 'node:path'
import { loadModule } from './lib/load.js'

const [folder, writer = 'write'] = process.argv.slice(2)
if (folder === undefined) {
  console.error('Name the folder to write, as in: node scripts/make-fixture.js fixtures/format-2')
  process.exit(2)
}

const { writeFixture } = await loadModule(`scripts/make-fixture/${writer}.ts`)
try {
  await writeFixture(resolve(folder))
} catch (error) {
  if (!(error instanceof Error) || error.name !== 'LarderError') throw error
  console.error(error.message)
  process.exitCode = 1
}
