import { readdirSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { folder, repository, unusedPath } from '../harness.ts'

const filesIn = (root: string) =>
  readdirSync(root, { recursive: true, encoding: 'utf8' })
    .filter((path) => statSync(join(root, path)).isFile())
    .sort()

async function saved(...paths: string[]) {
  const home = folder({ 'docs/tax/return': 'saved', 'docs/keep': 'saved', 'photos/cafe\u0301': 'saved' })
  const repo = await repository()
  await repo.ok(['backup', ...paths.map((path) => join(home, path))])
  const run = (argv: string[]) => repo.ok([...argv, '-q'], { env: { HOME: home } })
  const restored = async (...flags: string[]) => {
    const target = unusedPath()
    const { stderr } = await run(['restore', '-t', target, ...flags])
    return [filesIn(target), stderr]
  }
  return { home, run, restored }
}

test('restore reads a pattern as the backup would', async () => {
  const { home, restored } = await saved('docs')
  for (const pattern of ['~/docs/tax', `${home}/docs/tax`, `${home}/*/tax/`, 'docs/tax'])
    assert.equal(await restored('-e', pattern), [['keep'], ''], pattern)
})

test('restore spares what a pattern names in the target', async () => {
  const { run } = await saved('docs')
  const target = folder({ keep: 'newer work' })
  await run(['restore', '-t', target, '--overwrite', '-e', join(target, 'keep')])
  assert.is(statSync(join(target, 'keep')).size, 'newer work'.length)
})

test('restore warns of a pattern that misses, to a folder and to an archive', async () => {
  const { run, restored } = await saved('docs', 'photos')
  assert.match((await restored('-e', '/tax'))[1], /"docs\/tax" is not left out/)
  assert.match((await run(['restore', '--tar', unusedPath(), '-e', '/tax'])).stderr, /"docs\/tax" is not left out/)
})

test('edit takes out what a pattern plainly names', async () => {
  const { run, restored } = await saved('docs', 'photos')
  await run(['edit', '--all', '-e', '~/*/tax', '-e', 'caf\u00e9'])
  assert.equal(await restored(), [['docs/keep'], ''])
})

test('edit destroys nothing on a guess, and says what the pattern missed', async () => {
  const { run, restored } = await saved('docs')
  assert.match((await run(['edit', '--all', '-e', 'docs/tax'])).stderr, /matched nothing.* write "\.\/tax"/)
  assert.equal(await restored(), [['keep', 'tax/return'], ''])
})

test('edit warns where a pattern fits the snapshots from only one side of a move of the root', async () => {
  const { home, run } = await saved('docs')
  writeFileSync(join(home, 'notes'), '')
  await run(['backup', join(home, 'docs'), join(home, 'notes')])
  assert.match((await run(['edit', '--all', '-e', '/tax'])).stderr, /"docs\/tax" is not left out/)
})

test.run()
