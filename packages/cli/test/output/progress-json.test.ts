import { join } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { ProgressJson } from '../../src/output/progress-json.ts'
import { capture, folder, larder, repository, unusedPath } from '../harness.ts'

const parsed = (text) =>
  text
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line))

test('a line comes once a second, and no phase loses its last figures', () => {
  const stream = capture()
  const progress = new ProgressJson(stream)
  for (const at of [0, 500, 1000, 1100, 1200]) progress.show({ phase: 'one', files: at, bytes: 0 }, at)
  for (const at of [1300, 1400]) progress.show({ phase: 'two', files: at, bytes: 0 }, at)
  progress.clear()
  progress.clear()
  assert.equal(
    parsed(stream.bytes().toString()).map(({ files }) => files),
    [0, 1000, 1200, 1300, 1400],
  )
})

test('long commands report on stderr with no terminal, and stdout keeps its result', async () => {
  const { ok, path } = await repository()
  const source = folder({ a: 'four', b: 'three' })
  const jobs = folder({ 'jobs.toml': `[repositories.r]\nlocation = '${path}'\n[jobs.j]\npaths = ['${source}']\n` })
  const last = async (...argv) => {
    const { stderr, json } = await ok([...argv, '--progress-json', '--json', '-q'])
    assert.type(json(), 'object')
    return parsed(stderr).at(-1)
  }

  const saved = await last('backup', source)
  assert.equal(Object.keys(saved), ['type', 'phase', 'files', 'bytes', 'totalFiles', 'totalBytes'])
  assert.equal([saved.type, saved.phase, saved.files, saved.bytes], ['progress', 'backup', 2, 9])
  assert.is((await last('restore', '--target', unusedPath())).bytes, 9)
  for (const argv of [['check', '--read-data'], ['prune'], ['stats']]) assert.is((await last(...argv)).type, 'progress')
  const ran = await larder(['run', 'j', '--config', join(jobs, 'jobs.toml'), '--progress-json'])
  assert.ok(parsed(ran.stderr).some(({ phase }) => phase === 'backup'))
})

test.run()
