import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { planAgeing } from '../../../src/operations/backup/ageing.ts'
import { assertRestores, backupTree, quickRepo, WatchedStore } from '../../support.ts'

/** The reads of an unchanged backup after each `every` backups that change one file, each in another folder. */
async function readsOverTime({ mayDelete, backups, every }) {
  const store = Object.assign(new WatchedStore(), { remote: true })
  if (!mayDelete) store.deleteMany = async (keys) => keys.map((key) => ({ key, reason: 'denied' }))
  const repository = await quickRepo({ store })
  const tree = Object.fromEntries(Array.from({ length: 120 }, (_, i) => [`folder ${i}`, { a: `a${i}`, b: `b${i}` }]))
  const reads = []
  for (let n = 1; n <= backups; n++) {
    tree[`folder ${n % 120}`].a += '!'
    await backupTree(repository, tree)
    if (n % every > 0) continue
    store.calls.length = 0
    assert.is((await backupTree(repository, tree)).bytesAddedRaw, 0)
    reads.push(store.callsTo('get').length)
  }
  await assertRestores(repository, tree)
  return reads
}

for (const mayDelete of [true, false]) {
  test(`the cost of a cold run stays flat as snapshots pile up${mayDelete ? '' : ', with a key that may not delete'}`, async () => {
    const reads = await readsOverTime({ mayDelete, backups: 100, every: 20 })
    assert.ok(Math.max(...reads) <= 18, `reads: ${reads}`)
  })
}

test('a few dense packs are left alone, and a large sparse one is not', () => {
  const dense = (live) => ({ live, total: live })
  assert.equal(planAgeing([dense(10), dense(20), dense(5e6)]), [])
  const sparse = { live: 1e5, total: 5e6 }
  assert.equal(planAgeing([dense(10), sparse]), [sparse])
})

test('many small packs are merged without rewriting a large one', () => {
  const small = Array.from({ length: 6 }, (_, i) => ({ live: 1000 + i, total: 5000 }))
  assert.equal(planAgeing([{ live: 5e6, total: 6e6 }, ...small]), small)
})

test.run()
