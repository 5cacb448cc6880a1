import { readFileSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { listSnapshots, openRepository, openStore } from '@larder/engine'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { JobsText } from '../../src/setup/jobs-text.ts'
import { newJobKeys } from '../../src/setup/plan.ts'
import { testRestore } from '../../src/setup/test-restore.ts'
import { folder, repository } from '../harness.ts'

const io = { env: {}, signal: new AbortController().signal }

test('a jobs file keeps its encoding, line ends and comments, and its jobs keep their repository', async () => {
  const head = ['# Café', '[repositories.old]', "location = '/old'", '[jobs.mine] # nightly']
  const tail = ["paths = '/data' # all"]
  const added = ['', '[repositories.new]', 'location = "/néw"', '']
  const encoders = [
    (text) => Buffer.from(text),
    (text) => Buffer.from(`\ufeff${text}`),
    (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
    (text) => Buffer.from(text, 'utf16le').swap16(),
  ]
  for (const encode of encoders) {
    for (const end of ['\n', '\r\n', '\r']) {
      const config = join(folder({ jobs: encode([...head, ...tail].join(end)) }), 'jobs')
      const file = await JobsText.find({ flags: { config }, io })
      await file.add([{ section: 'repositories', name: 'new', keys: { location: '/néw' } }])
      assert.equal(readFileSync(config), encode([...head, 'repository = "old"', ...tail, ...added].join(end)))
    }
  }
})

test('the cache is left out only of a folder that holds it, and a key that cannot delete forgets nothing', () => {
  const wishes = { exclude: [], home: '/home/me', mayDelete: true, isOnDisk: true }
  assert.equal(newJobKeys({ ...wishes, paths: ['/home'] }, 'linux').exclude, ['~/.cache/'])
  assert.is(newJobKeys({ ...wishes, paths: ['/home/me/.cache'] }, 'linux').exclude, undefined)
  assert.not.match(Object.keys(newJobKeys({ ...wishes, paths: ['/srv'], mayDelete: false })).join(), /keep|prune/)
})

test('the test restore finds a difference, and passes over a file that has changed since', async () => {
  const repo = await repository()
  const root = folder({ 'a/one': 'one', 'b/two': 'two' })
  const file = join(root, 'b/two')
  utimesSync(file, 1000, 1000)
  const opened = await openRepository({ store: await openStore(repo.path), threads: 0 })
  const backUp = async (...paths) => {
    const { snapshot } = (await repo.ok(['backup', ...paths, '--json'])).json()
    return (await listSnapshots(opened)).snapshots.find(({ id }) => id === snapshot)
  }
  assert.equal(await testRestore(opened, await backUp(file), io), { filesRestored: 1, filesCompared: 1 })

  const both = await backUp(join(root, 'a'), file)
  writeFileSync(file, 'TWO')
  assert.equal(await testRestore(opened, both, io), { filesRestored: 2, filesCompared: 1 })
  utimesSync(file, 1000, 1000)
  assert.match(await testRestore(opened, both, io).catch(({ message }) => message), 'differs')
})

test.run()
