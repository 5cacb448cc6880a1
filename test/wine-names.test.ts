/** Names that Windows refuses, restored under Wine. */
import { execFileSync } from 'node:child_process'
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test as anywhere } from 'uvu'
import * as assert from 'uvu/assert'
import { tempDir } from './support/temp-dir.ts'
import { commandInWine, hasWine, runInWine, windowsDir } from './support/wine.ts'

const test = hasWine ? anywhere : anywhere.skip
const BIN = process.env.LARDER_TEST_BIN
const REFUSED = ['aux.c', 'dot.', 'notes:2024', 'readme']
const KEPT = ['README', 'dot', 'notes']

test('they are refused, or with --rename-illegal get names of their own', async () => {
  const [source, { here, there }] = [tempDir(), windowsDir()]
  for (const name of [...KEPT, ...REFUSED]) writeFileSync(join(source, name), name)
  for (const args of [
    ['init', '--no-password'],
    ['backup', source],
  ]) {
    execFileSync(process.execPath, [BIN, ...args, '--repo', join(here, 'repo')], { env: {}, stdio: 'pipe' })
  }
  const restore = [...commandInWine(BIN), 'restore', '--repo', `${there}\\repo`, '--json', '--target']

  const plain = await runInWine([...restore, `${there}\\plain`])
  assert.is(plain.status, 3, plain.stderr)
  assert.match(plain.stderr, '--rename-illegal')
  assert.equal(readdirSync(join(here, 'plain')).sort(), KEPT)

  const all = await runInWine([...restore, `${there}\\all`, '--rename-illegal'])
  assert.is(all.status, 0, all.stderr)
  const { renamed } = JSON.parse(all.stdout)
  const names = [...KEPT, ...renamed.map(({ to }) => to)]
  assert.equal(
    names.map((name) => readFileSync(join(here, 'all', name), 'utf8')),
    [...KEPT, ...REFUSED],
  )
})

anywhere.run()
