/** Parity that cannot be listed or written keeps nobody from finding and healing damage, or from freeing space. */
import { rmSync, symlinkSync } from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { check, forget, prune, repair, stats } from '../../src/library.ts'
import { assertRestores, backupTree, keysOf, WatchedStore } from '../support.ts'
import { MONDAY, rotting } from './support.ts'

for (const folder of ['parity', 'parity/pack']) {
  test(`with ${folder} on a disk that is gone, all goes on, with a warning`, async () => {
    const { store, open, log, ids } = await rotting()
    rmSync(`${store.path}/${folder}`, { recursive: true })
    symlinkSync(`${store.path}/nowhere`, `${store.path}/${folder}`)
    const repository = await open()
    const warned = async (running) => {
      const result = await running
      assert.match(log.warnings.splice(0).join('\n'), /parity could not be listed.*leads nowhere/)
      return result
    }

    await backupTree(repository, { more: 'more' })
    assert.equal((await warned(check(repository, { readDataPercent: 100 }))).errors, [])
    assert.equal((await warned(repair(repository))).errors, [])
    assert.is((await warned(repair(repository, { addParity: true }))).errors.length, 1)
    await forget(repository, { snapshots: ids })
    assert.ok((await warned(prune(repository))).bytesFreed > MONDAY.big.length)
    assert.is((await stats(repository)).repository.snapshots, 1)
    await assertRestores(repository, { more: 'more' })
  })
}

test('a failed listing does not turn parity on', async () => {
  const { store, open } = await rotting({ parity: false })
  const watched = new WatchedStore(store)
  watched.fail('list', 'parity/', 'STORE_FAILED')
  const repository = await open({ store: watched })
  await repair(repository)
  await prune(repository)
  assert.equal(await keysOf(store, 'parity/'), [])
})

test('repair heals the config even when there is no room for the parity that a pack lacks', async () => {
  const { store, open, big } = await rotting()
  const sound = store.bytesOf('config')
  await store.delete(`parity/${big}`)
  store.flip('config')
  const watched = new WatchedStore(store)
  watched.fail('put', 'parity/', 'STORE_FULL')

  assert.equal((await repair(await open({ store: watched }))).objectsHealed, ['config'])
  assert.ok(store.bytesOf('config').equals(sound))
})

test.run()
