import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { secondEnv } from '../../src/repository/second.ts'
import { assertRefused, folder, larder, repository, unusedPath } from '../harness.ts'

test('edit takes a path out, changes label and tags, and says how to erase the data', async () => {
  const { ok, run } = await repository()
  const source = folder({ 'app/.env': 'secret', 'app/main': 'code' })
  await ok(['backup', source, '--tag', 'old', '--label', 'draft'])
  assertRefused(await run(['edit', 'latest']), 2, /nothing to change/)
  const list = join(folder({ list: `\ufeff${source}/app/.env\r\n` }), 'list')
  const { stdout } = await ok([
    'edit',
    'latest',
    '--exclude-file',
    list,
    '--label',
    '',
    '--add-tag',
    'new',
    '--remove-tag',
    'old',
  ])
  assert.match(stdout, 'prune --max-unused 0')
  const [snapshot, ...others] = (await ok(['snapshots', '--json'])).json()
  assert.equal([snapshot.tags, snapshot.label ?? null, others], [['new'], null, []])
  assert.not.match((await ok(['ls', 'latest', '-R'])).stdout, '.env')
})

test('copy creates a destination with its own password', async () => {
  const { ok, run } = await repository()
  await ok(['backup', folder({ note: 'a note' })])
  const [to, env] = [unusedPath(), { LARDER_TO_PASSWORD: 'other' }]
  assertRefused(await run(['copy']), 2, /--to/)
  assertRefused(await run(['copy', '--to', to], { env }), 10, /At the destination/)
  assertRefused(await run(['copy', '--to', to, '--init']), 2, /LARDER_TO_PASSWORD/)
  await ok(['copy', '--to', to, '--init', '--dry-run'], { env })
  assert.not(existsSync(to))
  assert.is((await ok(['copy', '--to', to, '--init', '--json'], { env })).json().copied.length, 1)
  assert.match((await ok(['copy', '--to', to, '--to-password-command', 'echo other'])).stdout, '1 there already')
  assert.is((await larder(['cat', 'latest', 'note', '-r', to], { env: { LARDER_PASSWORD: 'other' } })).stdout, 'a note')
})

test("the destination's variables displace the source's, a family at a time", () => {
  const source = { LARDER_PASSWORD: 'a', AWS_ACCESS_KEY_ID: 'a', AWS_SESSION_TOKEN: 'a', AWS_REGION: 'a' }
  const own = { LARDER_TO_AWS_ACCESS_KEY_ID: 'b', LARDER_TO_B2_APPLICATION_KEY: 'b', LARDER_TO_B2_API_URL: 'b' }
  const mapped = { AWS_REGION: 'a', AWS_ACCESS_KEY_ID: 'b', B2_APPLICATION_KEY: 'b', LARDER_B2_API_URL: 'b' }
  assert.equal(secondEnv({ ...source, ...own }, 'to'), { ...own, ...mapped })
})

test.run()
