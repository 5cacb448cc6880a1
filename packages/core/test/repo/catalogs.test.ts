import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { MemoryStore } from '../../../stores/src/memory.ts'
import * as core from '../../src/index.ts'
import { noise, rejects, sha256, testKeys } from '../support.ts'

const keys = testKeys()
const record = (i) => ({ id: core.toHex(sha256(`${i}`)), size: i, body: noise(300, `${i}`) })
const span = (first, last, weight = 0) => ({ kind: 'data', first, last, weight })
const spans = (catalogs) => catalogs.map(({ first, last }) => `${first}-${last}`).sort()
const refuse = (code) => () => Promise.reject(new core.LarderError(code, 'Refused.'))

/** A store whose catalogs are opened cold for each run. */
function world() {
  const store = new MemoryStore()
  const live = new Map()
  const warnings = []
  const log = { warn: (message) => warnings.push(message), debug() {} }
  const listing = () => core.collect(store.list('index/'))
  const open = async (listed) => {
    const catalogs = new core.Catalogs({ store, keys, log }, 'data', { parse: ({ size }) => size })
    await catalogs.load(listed ?? (await listing()))
    return catalogs
  }
  const grow = (count = 1) => {
    for (let i = 0; i < count; i++) live.set(record(live.size).id, record(live.size))
    return live
  }
  const run = async (count) => (await open()).save(grow(count))
  const assertCovered = async () => {
    assert.equal([...(await open()).known].sort(), Array.from(live.values(), ({ id, size }) => [id, size]).sort())
  }
  return { store, live, warnings, listing, open, grow, run, assertCovered }
}

function count(store, method, action = store[method].bind(store)) {
  const calls = []
  store[method] = (...args) => {
    calls.push(args)
    return action(...args)
  }
  return calls
}

test('a catalog is skipped only if a later one spans it', () => {
  const catalogs = [span(1, 1), span(1, 4), span(3, 3), span(5, 5), span(5, 6), span(6, 6), span(7, 7), span(7, 7)]
  assert.equal(spans(core.current(catalogs)), ['1-4', '5-6', '6-6', '7-7', '7-7'])
})

test('over 10,000 runs the number of catalogs, and the bytes rewritten, stay logarithmic', () => {
  let catalogs = []
  let written = 0
  for (let run = 1; run <= 10_000; run++) {
    const absorbed = core.toAbsorb(catalogs, 1000)
    const weight = absorbed.reduce((sum, catalog) => sum + catalog.weight, 1000)
    catalogs = [...catalogs.filter((catalog) => !absorbed.includes(catalog)), span(run, run, weight)]
    written += weight
    assert.ok(catalogs.length <= 1 + Math.log(run) / Math.log(4), `${catalogs.length} after ${run} runs`)
  }
  assert.ok(written / 10_000 < 1000 * 2 * Math.log2(10_000))
})

test('no merge passes the target size', () => {
  const half = core.CATALOG_TARGET / 2
  assert.equal(spans(core.toAbsorb([span(1, 1, half), span(2, 2, half)], half)), ['2-2'])
})

test('saved catalogs stay few, and cover everything', async () => {
  const { store, run, assertCovered, warnings } = world()
  for (let i = 0; i < 100; i++) {
    await run()
    assert.ok(store.objects.size <= 4)
  }
  await assertCovered()
  assert.is(await run(0), 0, 'with nothing new, nothing is written')
  assert.ok(store.objects.size <= 3)
  assert.equal(warnings, [])
})

test('where deletes are refused, a run still reads few catalogs and tries few deletes', async () => {
  const { store, run, assertCovered, warnings } = world()
  const [gets, deletes] = [count(store, 'get'), count(store, 'delete', refuse('DENIED'))]
  for (let i = 0; i < 100; i++) {
    await run()
    assert.ok(gets.splice(0).length <= 3 && deletes.splice(0).length <= core.REQUEST_WIDTH)
  }
  assert.is(store.objects.size, 100)
  await assertCovered()
  assert.equal(warnings, [])
  store.delete = MemoryStore.prototype.delete
  await run(0)
  assert.ok(store.objects.size <= 3, 'a key that may delete clears the backlog')
})

test('junk is survived, replaced and deleted, and litter is left alone', async () => {
  const { store, run, open, assertCovered, warnings } = world()
  await run(40)
  await run(1)
  const [big] = store.objects.values()
  big.bytes[50] ^= 1
  const sealer = keys.sealer('catalog')
  const junk = [
    new Uint8Array(0),
    noise(500),
    sealer.seal(noise(500)),
    sealer.seal(core.encodeCatalog('tree', [record(99)])),
    keys.sealer('footer').seal(core.encodeCatalog('data', [record(99)])),
  ]
  for (const [i, bytes] of junk.entries()) await store.put(core.catalogKey(span(0, 2 ** 48 - 1 - i), noise(16)), bytes)
  await store.put('index/data/.DS_Store', noise(9))

  const catalogs = await open()
  assert.equal([catalogs.known.size, catalogs.faults.size, warnings.length], [1, 6, 6])
  await run(0)
  warnings.length = 0
  await assertCovered()
  assert.equal(warnings, [])
  assert.ok(store.objects.has('index/data/.DS_Store'))
})

const BAD_WRITES = {
  dropped: () => undefined,
  'cut short': (bytes) => bytes.subarray(0, -1),
  damaged: (bytes) => bytes.with(50, bytes[50] ^ 1),
}

for (const [mishap, spoil] of Object.entries(BAD_WRITES)) {
  test(`a catalog outlives a successor that is ${mishap}`, async () => {
    const { store, run, open } = world()
    await run()
    const put = store.put.bind(store)
    store.put = async (key, bytes) => spoil(bytes) && put(key, spoil(bytes))

    for (let i = 0; i < 3; i++) {
      await run()
      assert.ok((await open()).known.has(record(0).id))
    }
  })
}

test('a catalog stays until a listing shows its successor, and a rewrite leaves none behind', async () => {
  const { store, run, open, listing, live } = world()
  await run()
  const lagging = await listing()
  await run()
  assert.ok(store.objects.has(lagging[0].key))

  await (await open()).save(live, { rewrite: true })
  assert.is(store.objects.size, 1)
})

test('an oversized catalog is not even fetched', async () => {
  const { store, open } = world()
  const gets = count(store, 'get')
  const catalogs = await open([{ key: core.catalogKey(span(1, 1), noise(16)), size: 2 ** 40, modified: new Date(0) }])
  assert.equal([catalogs.faults.size, gets.length], [1, 0])
})

test('runs that save at the same time lose nothing, and a stale listing finds the successor', async () => {
  const { store, open, grow, run, listing, live, assertCovered } = world()
  await run()
  const stale = await listing()
  const [a, b] = [await open(), await open()]
  await a.save(new Map(grow()))
  await b.save(new Map([...grow()].toSpliced(1, 1)))
  await assertCovered()
  await run()
  await run(0)
  assert.is(store.objects.size, 1)
  assert.is((await open(stale)).known.size, live.size)
})

test('a rewrite drops what is gone', async () => {
  const { open, run, live, assertCovered } = world()
  await run(40)
  await run(1)
  live.delete(record(3).id)
  const catalogs = await open()
  assert.not.ok(catalogs.isCompact(live))
  await catalogs.save(live, { rewrite: true })
  assert.ok((await open()).isCompact(live))
  await assertCovered()
})

test('a failed save warns and keeps the old catalogs, but a failing store is not taken for an empty one', async () => {
  const { store, run, open, warnings } = world()
  await run()
  store.put = refuse('STORE_FULL')
  assert.is(await run(), 0)
  assert.match(warnings.join(), /could not be saved/)
  assert.is((await open()).known.size, 1)
  store.get = refuse('STORE_FAILED')
  await rejects(open(), 'STORE_FAILED')
})

test.run()
