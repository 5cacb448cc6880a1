/** Prune and check with no room for the footers of data packs. */
import { encodeFooter, Footer, packKey, sealTail, toHex } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { check, prune } from '../../src/library.ts'
import { readSoundPackList, storedPackLists } from '../../src/protocol/pack-lists.ts'
import { begin } from '../../src/session/open.ts'
import { cut, flip, victim, watching } from '../damage.ts'
import { files, NO_WASTE, only, SMALL_PACKS, setUp } from '../operations/prune/prune-support.ts'
import { assertRestores, deleteAll, inspect, keysOf, noise, withLookupCosts } from '../support.ts'
import { assertSound, largeTest } from './support.ts'

const shelvedTest = (name, body) => largeTest(name, body, { wholeFooters: 0 })
const THOROUGHLY = { ...SMALL_PACKS, ...NO_WASTE }

/** One dead data pack, one that is half unused, and one that is all needed. */
async function sparse() {
  const context = await setUp()
  const [dead, half, full] = ['dead', 'half', 'full'].map((name) => files(name, 16))
  const kept = { ...only(half, (i) => i % 2 === 0), ...full }
  await context.history(dead, half, full, kept)
  return { ...context, kept }
}

/** Stores a newer copy of a data pack in which each id differs in its last byte, so that it holds none of those blobs. */
async function addLookalike(repository, { key, footer }) {
  const repo = await inspect(repository)
  const frames = Array.from({ length: footer.frameCount }, (_, i) => {
    const frame = footer.frame(i)
    const blobs = Array.from({ length: frame.endBlob - frame.firstBlob }, (_, n) => frame.firstBlob + n)
    const ids = Buffer.concat(blobs.map((blob) => footer.blobId(blob))).map((byte, at) =>
      at % 32 === 31 ? ~byte : byte,
    )
    return { ...frame, ids, lengths: blobs.map((blob) => footer.blobLength(blob)) }
  })
  const forged = encodeFooter({ kind: 'data', generation: 100, ephemeral: footer.ephemeral }, frames)
  const body = await repo.store.get(key, { offset: 0, length: footer.framesEnd })
  const bytes = Buffer.concat([body, sealTail(repo.keys, forged, footer.framesEnd, false)])
  await repo.store.put(packKey('data', toHex(repo.keys.primitives.sha256(bytes))), bytes)
}

shelvedTest('the index keeps no footer, finds every blob, and lends a footer only for a while', async () => {
  const { repository, dataPacks } = await sparse()
  const { repo } = begin(repository, {}, { shelves: true })
  await repo.loadPacks('data')
  const index = repo.packs.data

  for (const { id, footer } of await dataPacks()) {
    const pack = index.get(id)
    assert.throws(() => pack.footer.blobId(0), /not in memory/)
    for (let blob = 0; blob < footer.blobCount; blob++)
      assert.equal(index.locate(footer.blobId(blob)), [{ pack, blob }])
    assert.equal(toHex(await index.shelf.lend([pack], async () => pack.footer.bytes)), toHex(footer.bytes))
    assert.not(pack.footer.isWhole)
  }
  assert.equal(index.locate(noise(32, 'no blob')), [])
})

for (const hasCatalogs of [true, false]) {
  shelvedTest(
    `a prune ${hasCatalogs ? 'with' : 'without'} catalogs does as planned, and the next nothing`,
    async () => {
      const { store, repository, kept } = await sparse()
      if (!hasCatalogs) await deleteAll(store, 'index/')
      const plan = () => prune(repository, { ...THOROUGHLY, dryRun: true })
      const planned = await withLookupCosts({ wholeFooters: 1e9 }, plan)
      assert.equal(await plan(), planned)

      const { packsDeleted, packsRewritten, damage } = await prune(repository, THOROUGHLY)
      assert.equal([packsDeleted, packsRewritten, damage], [planned.packsDeleted, planned.packsRewritten, []])
      assert.ok(packsDeleted > 0 && packsRewritten > 0)
      await assertRestores(repository, kept)
      await assertSound(repository)

      const { data } = (await inspect(repository)).packs
      assert.equal([...data.catalogs.known.keys()].sort(), data.ids.sort())
      assert.equal((await watching(store, () => prune(repository, THOROUGHLY))).changes, [])
    },
  )
}

shelvedTest(
  'blobs whose ids only start alike are taken for no survivors, nor listed in place of the true ones',
  async () => {
    const { store, repository, save, dataPacks } = await setUp()
    const tree = files('true', 16)
    await save(tree)
    const [original] = await dataPacks()
    await addLookalike(repository, original)

    await deleteAll(store, 'index/needs/')
    assert.equal((await prune(repository, THOROUGHLY)).damage, [])
    assert.not((await keysOf(store, 'pack/data/')).includes(original.key), 'it was not taken for a duplicate')
    await assertRestores(repository, tree)

    const repo = await inspect(repository)
    const list = await readSoundPackList(repo, (await storedPackLists(repo))[0])
    for (let blob = 0; blob < original.footer.blobCount; blob++) {
      const [{ pack }] = repo.packs.data.locate(original.footer.blobId(blob))
      assert.ok(list.indexOf(pack.id) >= 0)
    }
  },
)

shelvedTest('a pack whose footer cannot be had again is left alone', async () => {
  const { store, repository, history, dataPacks } = await setUp()
  await history(files('half', 16), files('half', 8))
  const [{ key }] = await dataPacks()
  await flip(store, key, -10)
  store.before('list', 'lease/', () => deleteAll(store, 'index/data/'), 1)

  await prune(repository, THOROUGHLY)
  assert.equal(await keysOf(store, 'pack/data/'), [key])
})

shelvedTest('a catalog that alone has a footer hands it on when it is rewritten', async () => {
  const { store, repository, history, dataPacks } = await setUp()
  const kept = files('kept', 16)
  await history(files('dead', 16), kept)
  const [newest] = (await dataPacks()).sort((a, b) => b.footer.generation - a.footer.generation)
  await flip(store, newest.key, -10)
  const before = await keysOf(store, 'index/data/')

  await prune(repository, THOROUGHLY)
  assert.not((await keysOf(store, 'index/data/')).some((key) => before.includes(key)))
  await assertRestores(repository, kept)
})

const DAMAGE = {
  'a lost pack': ({ store, data }) => store.delete(data.key),
  'a pack that is cut short': ({ store, data }) => cut(store, data.key),
  'a damaged footer': ({ store, data }) => flip(store, data.key, -10),
}
for (const [name, harm] of Object.entries(DAMAGE)) {
  shelvedTest(`check says the same of ${name} as with whole footers`, async () => {
    const v = await victim()
    await harm(v)
    for (const options of [{}, { readDataPercent: 100 }, { snapshots: [v.ids[0]] }]) {
      const expected = await withLookupCosts({ wholeFooters: 1e9 }, () => check(v.repository, options))
      assert.ok(expected.errors.length > 0)
      assert.equal(await check(v.repository, options), expected)
    }
  })
}

shelvedTest('check finds a catalog that is wrong in the last byte of an id', async () => {
  const v = await victim()
  const { data } = (await inspect(v.repository)).packs
  const records = data.records()
  const body = Uint8Array.from(v.data.footer.bytes)
  body[new Footer(body, 'a footer').idsAt + 31] ^= 1
  records.set(v.data.id, { ...records.get(v.data.id), body })
  await data.catalogs.save(records, { rewrite: true })

  assert.equal((await check(v.repository)).errors, [])
  assert.match(v.log.warnings.join(), /A catalog disagrees/)
})

test.run()
