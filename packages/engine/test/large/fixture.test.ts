import { cpSync } from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { backup, openRepository, openStore } from '../../src/library.ts'
import { collectingLog, fileBytes, memorySource, tempDir, WatchedStore } from '../support.ts'
import { largeTest } from './support.ts'

largeTest("the fixture's tables and pack list are used", async () => {
  const folder = tempDir()
  cpSync('fixtures/format-1-lookups', folder, { recursive: true })
  const [store, log] = [new WatchedStore(await openStore(folder)), collectingLog()]
  const repository = await openRepository({ store, log, threads: 0 })

  assert.is(String(await fileBytes(repository, 'kept')), 'kept')
  await backup(repository, { source: memorySource({ kept: 'kept', added: 'added' }), dryRun: true })

  assert.equal([store.callsTo('get', 'index/data/'), store.callsTo('get', 'index/needs/').length], [[], 1])
  assert.equal([log.warnings, log.debugs.filter((line) => /table|list /.test(line))], [[], []])
})

test.run()
