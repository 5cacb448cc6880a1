import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { asFault, collect, Footer, LarderError, TreeReader, writeMarker } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { check, listSnapshots, prune, repair, restore } from '../../../src/library.ts'
import { cut, FIRST, flip, LARGE, SECOND, victim, watching } from '../../damage.ts'
import {
  allEntries,
  assertRestores,
  backupTree,
  deleteAll,
  fileBytes,
  inspect,
  keysOf,
  rejects,
  tempDir,
} from '../../support.ts'

const FILES = { 'docs/note': Buffer.from(FIRST.docs.note), big: SECOND.big, other: SECOND.other }
const errorsOf = async (repository, options = {}) =>
  (await check(repository, { readDataPercent: 100, ...options })).errors

async function assertSound({ repository }) {
  assert.equal(await errorsOf(repository), [])
  assert.equal((await prune(repository, { maxUnused: { percent: 0 } })).damage, [])
  assert.equal(await errorsOf(repository), [])
}

/** Check and dry runs write nothing, and every reader gives the right bytes of exactly what check does not name. */
async function assertFound({ repository, store, ids }) {
  const { result: errors, changes } = await watching(store, async () => {
    await repair(repository, { dryRun: true, snapshots: true })
    return errorsOf(repository)
  })
  assert.equal(changes, [])
  assert.ok(errors.length > 0 && errors.every(({ damage }) => damage))
  const snapshot = ids[1]
  const target = tempDir()
  const hits = errors.filter((error) => error.snapshot === snapshot && error.path !== null)
  await restore(repository, { snapshot, target }).catch(asFault)
  for (const [path, bytes] of Object.entries(FILES)) {
    const isHit = hits.some((hit) => path.startsWith(hit.path))
    const read = await fileBytes(repository, path, { snapshot }).catch(asFault)
    assert.is(read instanceof LarderError, isHit, path)
    assert.is(existsSync(join(target, path)), !isHit, path)
    if (!isHit) assert.ok(read.equals(bytes) && readFileSync(join(target, path)).equals(bytes), path)
  }
  const entries = await allEntries(repository, { snapshot }).catch(asFault)
  if (entries instanceof LarderError) assert.ok(hits.length > 0)
  else
    assert.equal(
      entries.map(({ path }) => path),
      ['big', 'docs', 'docs/note', 'other'],
    )
}

const PACK_DAMAGE = {
  'a flipped frame': (store, { key, footer }) => flip(store, key, footer.framesEnd - 30),
  'flipped padding': (store, { key, footer }) => flip(store, key, footer.framesEnd),
  'a flipped footer': (store, { key }) => flip(store, key, -30),
  'a flipped length': (store, { key }) => flip(store, key, -4),
  'half cut off': (store, { key }) => cut(store, key),
  'nothing in it': (store, { key }) => cut(store, key, 0),
  'no object': (store, { key }) => store.delete(key),
}

for (const kind of ['data', 'tree']) {
  for (const [what, harm] of Object.entries(PACK_DAMAGE)) {
    for (const withIndex of [true, false]) {
      test(`a ${kind} pack with ${what}, ${withIndex ? 'with' : 'without'} catalogs`, async () => {
        const v = await victim()
        await harm(v.store, v[kind])
        if (!withIndex) await deleteAll(v.store, 'index/')
        await assertFound(v)
        const { snapshotsDamaged, errors } = await repair(v.repository)
        assert.equal(errors, [])
        const isLossless = /padding/.test(what) || (withIndex && /footer|length/.test(what))
        assert.is(snapshotsDamaged.length === 0, isLossless)
        if (withIndex) {
          await backupTree(v.repository, FIRST)
          await assertRestores(v.repository, SECOND, { snapshot: v.ids[1] })
        } else
          assert.is(
            (await repair(v.repository, { snapshots: true })).snapshotsRewritten.length,
            snapshotsDamaged.length,
          )
        await assertSound(v)
      })
    }
  }
}

const MARKERS = {
  lease: () => ({ source: { type: 'memory', account: 'x', paths: [] }, ephemeral: new Uint8Array(32) }),
  claim: ({ snapshots }) => ({ ...snapshots.all[0], snapshot: 'c'.repeat(64) }),
  retire: () => ({ packs: ['d'.repeat(64)], damaged: [] }),
}

for (const harm of [flip, cut]) {
  for (const [kind, markerOf] of Object.entries(MARKERS)) {
    test(`${harm.name}: a ${kind} marker is reported and deleted`, async () => {
      const v = await victim()
      const repo = await inspect(v.repository)
      const id = 'a'.repeat(64)
      await writeMarker(repo, kind, id, markerOf(repo))
      assert.equal(await errorsOf(v.repository), [])
      await harm(v.store, `${kind}/${id}`)
      await assertFound(v)
      assert.equal((await repair(v.repository)).objectsDeleted, [`${kind}/${id}`])
      await assertSound(v)
    })
  }

  for (const kind of ['snapshot', 'tree', 'data']) {
    test(`${harm.name}: a ${kind} catalog is a warning, and is rebuilt`, async () => {
      const v = await victim()
      await harm(v.store, (await keysOf(v.store, `index/${kind}/`)).at(-1))
      assert.equal(await errorsOf(v.repository), [])
      assert.match(v.log.warnings.join(), /Catalog .* is damaged/)
      await assertRestores(v.repository, SECOND)
      await repair(v.repository)
      v.log.warnings.length = 0
      await assertSound(v)
      assert.equal(v.log.warnings, [])
    })
  }

  test(`${harm.name}: a snapshot is written again from a catalog, or deleted only on request`, async () => {
    const v = await victim()
    await harm(v.store, `snapshot/${v.ids[0]}`)
    await assertFound(v)
    const [{ to }] = (await repair(v.repository)).snapshotsRewritten
    await assertRestores(v.repository, FIRST, { snapshot: to })
    await assertSound(v)

    await harm(v.store, `snapshot/${to}`)
    await deleteAll(v.store, 'index/')
    await assertFound(v)
    assert.equal((await repair(v.repository)).snapshotsDamaged, [to])
    assert.equal((await repair(v.repository, { snapshots: true })).objectsDeleted, [`snapshot/${to}`])
    await assertSound(v)
  })

  test(`${harm.name}: a second key slot is reported and deleted`, async () => {
    const v = await victim()
    const key = `keys/${'b'.repeat(64)}`
    await v.store.put(key, await v.store.get((await keysOf(v.store, 'keys/'))[0]))
    await harm(v.store, key)
    await assertFound(v)
    assert.equal((await repair(v.repository)).objectsDeleted, [key])
    await assertSound(v)
  })
}

for (const [what, harm] of Object.entries({
  flipped: (store, { key, footer }) => flip(store, key, footer.framesEnd - 30),
  cut: (store, { key, footer }) => cut(store, key, footer.framesEnd - 30),
})) {
  test(`the good frames of a ${what} pack are salvaged`, async () => {
    const v = await victim(LARGE)
    const { footer } = v.data
    assert.ok(footer.frameCount > 1)
    await harm(v.store, v.data)
    assert.is((await repair(v.repository, { packs: [v.data.id.slice(0, 8)] })).packsSalvaged, 1)
    const { packs } = await inspect(v.repository)
    const { firstBlob } = footer.frame(footer.frameCount - 1)
    for (let blob = 0; blob < footer.blobCount; blob++)
      assert.is(packs.data.locate(footer.blobId(blob)).length, +(blob < firstBlob))
  })
}

test('rewriting keeps the time, marks each gap, and restore tells of them', async () => {
  const v = await victim(LARGE)
  await flip(v.store, v.data.key, 50)
  const times = async () => (await listSnapshots(v.repository)).snapshots.map(({ created }) => created)
  const before = await times()
  const { snapshotsRewritten, snapshotsDamaged, pathsHit } = await repair(v.repository, { snapshots: true })
  assert.equal([snapshotsRewritten.map(({ from }) => from).sort(), snapshotsDamaged], [v.ids.toSorted(), []])
  assert.equal(await times(), before)
  const repo = await inspect(v.repository)
  assert.equal(pathsHit, ['big'])
  for (const snapshot of repo.snapshots.all)
    assert.equal(
      (await new TreeReader(repo).gaps(snapshot)).map(({ path }) => path),
      ['big'],
    )

  const target = tempDir()
  v.log.warnings.length = 0
  await restore(v.repository, { target })
  assert.match(v.log.warnings.join(), /incomplete.*big\.damaged/)
  assert.not.ok(existsSync(join(target, 'big')))
  const rest = readFileSync(join(target, 'big.damaged'))
  assert.ok(rest.length === LARGE.big.length && rest.every((byte, at) => byte === 0 || byte === LARGE.big[at]))
  assert.ok(rest.some((byte) => byte !== 0))
  await assertSound(v)
})

for (const kind of ['data', 'tree']) {
  for (const withIndex of [true, false]) {
    test(`nothing is given up for an unreadable ${kind} pack, ${withIndex ? 'with' : 'without'} catalogs`, async () => {
      const v = await victim()
      if (!withIndex) await deleteAll(v.store, 'index/')
      const mend = v.store.fail('get', v[kind].key, 'UNREADABLE')
      const found = await errorsOf(v.repository)
      const result = await repair(v.repository, { snapshots: true })
      for (const errors of [found, result.errors]) assert.ok(errors.length > 0 && errors.every(({ damage }) => !damage))
      assert.equal([result.packsSalvaged, result.snapshotsRewritten, result.snapshotsDamaged], [0, [], []])
      mend()
      await assertSound(v)
      await assertRestores(v.repository, FIRST, { snapshot: v.ids[0] })
    })
  }
}

for (const [what, op, prefix, code] of [
  ['its catalog cannot be read', 'get', 'index/data/', 'UNREADABLE'],
  ['the store is full', 'put', '', 'STORE_FULL'],
]) {
  test(`a pack with a bad footer can still be salvaged after a repair when ${what}`, async () => {
    const v = await victim()
    await flip(v.store, v.data.key, -30)
    const mend = v.store.fail(op, prefix, code)
    const outcome = await repair(v.repository).catch((error) => error)
    assert.ok(outcome.code === code || outcome.packsSalvaged === 0)
    mend()
    assert.equal((await repair(v.repository)).snapshotsDamaged, [])
    await assertSound(v)
  })
}

test('snapshots are not rewritten for a pack that a listing leaves out', async () => {
  const v = await victim()
  const { inner } = v.store
  const list = inner.list.bind(inner)
  inner.list = async function* (prefix) {
    yield* (await collect(list(prefix))).filter(({ key }) => key !== v.data.key)
  }
  await rejects(repair(v.repository, { snapshots: true }), 'STORE_FAILED')
  assert.equal(await keysOf(v.store, 'snapshot/'), v.ids.map((id) => `snapshot/${id}`).sort())
})

test("a killed repair's marker does not block prune", async () => {
  const v = await victim()
  await flip(v.store, v.data.key, -30)
  const mend = v.store.fail('put', 'pack/')
  await rejects(repair(v.repository), 'STORE_FAILED')
  mend()
  assert.is((await keysOf(v.store, 'retire/')).length, 1)
  await prune(v.repository)
  assert.equal([await keysOf(v.store, 'retire/'), await keysOf(v.store, v.data.key)], [[], []])
  await assertSound(v)
  await assertRestores(v.repository, SECOND)
})

test("a crash's empty and short packs are cleared", async () => {
  const v = await victim()
  await v.store.put(`pack/data/aa/${'a'.repeat(64)}`, new Uint8Array(0))
  await v.store.put(`pack/tree/bb/${'b'.repeat(64)}`, (await v.store.get(v.tree.key)).subarray(0, 100))
  await assertFound(v)
  const { packsSalvaged, snapshotsDamaged } = await repair(v.repository)
  assert.equal([packsSalvaged, snapshotsDamaged], [2, []])
  await assertSound(v)
})

test('a catalog that is authentic and wrong is found, and costs a cut pack nothing', async () => {
  const v = await victim()
  const { data } = (await inspect(v.repository)).packs
  const records = data.records()
  const body = Uint8Array.from(v.data.footer.bytes)
  body[new Footer(body, 'a footer').idsAt] ^= 1
  records.set(v.data.id, { ...records.get(v.data.id), body })
  await data.catalogs.save(records, { rewrite: true })
  for (const options of [{ readDataPercent: 0 }, { snapshots: [v.ids[0]] }]) {
    v.log.warnings.length = 0
    assert.equal(await errorsOf(v.repository, options), [])
    assert.match(v.log.warnings.join(), /A catalog disagrees/)
  }
  await cut(v.store, v.tree.key, v.tree.footer.framesEnd)
  assert.equal(
    (await errorsOf(v.repository)).map(({ path }) => path),
    [null],
  )
  assert.equal((await repair(v.repository, { snapshots: true })).snapshotsRewritten, [])
  v.log.warnings.length = 0
  await assertSound(v)
  assert.equal(v.log.warnings, [])
})

test('a backup and a prune in the middle of a check raise no alarm', async () => {
  const v = await victim()
  const interfere = async () => {
    for (const id of v.ids) await v.store.delete(`snapshot/${id}`)
    await backupTree(v.repository, { other: SECOND.other })
    await prune(v.repository, { maxUnused: { percent: 0 } })
  }
  v.store.before('get', 'pack/', interfere, 1)
  assert.equal(await errorsOf(v.repository), [])
  assert.equal(await keysOf(v.store, v.data.key), [])
})

test.run()
