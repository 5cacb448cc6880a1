import { join } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { folder, repository } from '../harness.ts'

async function filesIn(repo): Promise<string[]> {
  const entries = (await repo.ok(['find', '*', '--json'])).lines.map((line) => JSON.parse(line))
  return entries.filter(({ type }) => type === 'file').map(({ path }) => path)
}

async function save(source: string, flags: string[], env = {}) {
  const repo = await repository()
  const { stderr } = await repo.ok(['backup', source, ...flags, '-q'], { env })
  return { repo, stderr, saved: await filesIn(repo) }
}

test('--iexclude ignores case in every spelling of a path', async () => {
  const home = folder({ 'Docs/Tax/ΟΔΟΣ': '', 'Docs/keep': '', list: 'tAX' })
  const spellings = ['TAX/', '/tax', `${home.toUpperCase()}/*/tax`, '$HOME/docs/TAX', 'docs/tax', '*Σ']
  for (const flags of [...spellings.map((it) => ['--iexclude', it]), ['--iexclude-file', join(home, 'list')]]) {
    const { saved, stderr } = await save(join(home, 'Docs'), flags, { HOME: home })
    assert.equal([saved, stderr], [['keep'], ''], flags[1])
  }
})

test('a namesake of the root, in any case, is what the pattern means', async () => {
  const home = folder({ 'Docs/tax': '', 'Docs/DOCS/tax': '' })
  assert.equal((await save(join(home, 'Docs'), ['--iexclude', 'docs/tax'])).saved, ['tax'])
})

test('a pattern that ignores case is audited, recorded as such, and serves edit', async () => {
  const source = folder({ 'a/Build/Out/x': '', 'B.LOG': '' })
  const { repo, stderr } = await save(source, ['--iexclude', 'build/out'])
  assert.match(stderr, /matched nothing, and "a\/Build\/Out" is not left out/)
  assert.match((await repo.ok(['diff', 'latest', '--live', '-e', 'build/out'])).stderr, /other exclusions/)
  await repo.ok(['edit', '--all', '--iexclude', '*.log'])
  assert.equal(await filesIn(repo), ['a/Build/Out/x'])
})

const MARKED = { 'a/.skip': 'x: y', 'a/file': '', 'a/sub/file': '', 'b/.skip': 'other', 'b/file': '' }

test('--exclude-if-present keeps only the marker, which must start with the header', async () => {
  const source = folder(MARKED)
  assert.equal((await save(source, ['--exclude-if-present', '.skip'])).saved, ['a/.skip', 'b/.skip'])
  const { repo, saved, stderr } = await save(source, ['--exclude-if-present', '.skip:x: '])
  assert.equal([saved, stderr], [['a/.skip', 'b/.skip', 'b/file'], ''])
  assert.is((await repo.ok(['diff', 'latest', '--live', '--exclude-if-present', '.skip:x: ', '-q'])).stderr, '')
  assert.match((await repo.ok(['diff', 'latest', '--live'])).stderr, /other exclusions/)
})

test('a marker draws a warning only if it nearly matched', async () => {
  const source = folder(MARKED)
  const warning = async (marker: string, path = source) => (await save(path, ['--exclude-if-present', marker])).stderr
  assert.is(await warning('.absent'), '')
  assert.match(await warning('.SKIP'), /differs in case/)
  assert.match(await warning('.skip:z'), /does not start with the header/)
  assert.match(await warning('.skip', join(source, 'a')), /folder that was named/)
})

test.run()
