import { readFileSync } from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { backup, commandSource } from '../../../src/library.ts'
import { keysOf, quickRepo, rejects, tempDir, WatchedStore } from '../../support.ts'

test('a backup that fails ends its command, even one that ignores SIGTERM', async () => {
  const [store, pidFile] = [new WatchedStore(), `${tempDir()}/pid`]
  const repo = await quickRepo({ store })
  const script = `echo $$ > ${pidFile}; trap '' TERM; cat /dev/urandom 2>/dev/null; exec sleep 60`
  store.fail('put', 'pack')
  const source = commandSource('x', ['sh', '-c', script])
  await rejects(backup(repo, { source, packSize: 2 ** 20, compression: 'off' }), 'STORE_FAILED')
  assert.throws(() => process.kill(Number(readFileSync(pidFile, 'utf8')), 0), /ESRCH/)
  assert.equal(await keysOf(store, 'snapshot'), [])
})

test.run()
