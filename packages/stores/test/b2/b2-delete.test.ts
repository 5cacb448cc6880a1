import { collect } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { rejects } from '../../../core/test/support.ts'
import { failure, NO_DELETE, READ_ONLY, withB2 } from './b2-server.ts'

const idsOf = (versions) => versions.map(({ fileId }) => fileId)
/** `undefined` among the contents is a hide marker. */
const history = (b2, name, ...contents) => contents.map((content) => b2.add(name, content))
const CATALOG = 'repo/index/data/000000000001-000000000002-ab'

test(
  'delete takes every version of exactly that name, oldest first and markers last',
  withB2(async (b2) => {
    b2.pageSize = 2
    const [first, marker, second, third] = history(b2, 'repo/a', '1', undefined, '2', '3')
    const others = ['repo/a/b', 'repo/ab', 'repo/ac', 'repo/ad', 'repo/b'].map((name) => b2.add(name, 'x'))
    b2.once('delete_file_version', 'lose')
    await (await b2.open()).delete('a')
    assert.equal(
      idsOf(b2.calls('delete_file_version').map(({ fields }) => fields)),
      idsOf([first, second, third, marker]),
    )
    assert.equal(b2.versions, others)
  }),
)

test(
  'a version that is already gone counts as deleted',
  withB2(async (b2) => {
    b2.add('repo/a', '1')
    for (const status of [400, 404]) {
      b2.once('delete_file_version', failure(status, 'file_not_present'))
      assert.equal(await (await b2.open()).deleteMany(['a']), [])
    }
  }),
)

test(
  'a refused delete is reported, and leaves the newest version in place',
  withB2(async (b2) => {
    b2.bucket.fileLockConfiguration = { isClientAuthorizedToRead: true, value: { isFileLockEnabled: true } }
    const versions = history(b2, 'repo/a', 'old', 'new')
    versions[0].locked = true
    b2.add('repo/b', 'x')
    const store = await b2.open()
    assert.equal(await store.deleteMany(['a', 'b']), [
      { key: 'a', reason: 'B2 answered 401 access_denied: The file is locked' },
    ])
    assert.is(b2.calls('authorize_account').length, 1)
    for (const status of [400, 401]) {
      b2.once('delete_file_version', failure(status, 'unauthorized'))
      await rejects(store.delete('a'), 'DENIED', String(status))
    }
    assert.equal(b2.versions, versions)
  }),
)

test(
  'a key that may not delete hides, and says that the data stays billed',
  withB2(async (b2) => {
    b2.add('repo/pack/data/ab/ab', '12345')
    b2.bucket.lifecycleRules = [{ fileNamePrefix: '', daysFromHidingToDeleting: 30 }]
    const store = await b2.open({ key: { capabilities: NO_DELETE } })
    b2.once('hide_file', 'lose')
    assert.equal(await store.deleteMany(['pack/data/ab/ab', 'absent']), [])
    assert.is(await store.get('pack/data/ab/ab'), undefined)
    assert.equal([b2.versions.length, b2.billedBytes], [2, 5])
    assert.match((await store.deletionNotes()).join('\n'), /after 30 day.*\n.*Hidden data stays billed.*\n5 bytes/)
  }),
)

test(
  'a key that may only read is refused a delete',
  withB2(async (b2) => {
    b2.add('repo/a', '1')
    await rejects((await b2.open({ key: { capabilities: READ_ONLY } })).delete('a'), 'DENIED', /deleteFiles/)
    assert.is(b2.versions.length, 1)
  }),
)

test(
  'sweep frees duplicates and hidden markers, and keeps whatever may be the only good copy',
  withB2(async (b2) => {
    b2.pageSize = 1
    const waste = [
      history(b2, 'repo/pack/data/ab/ab01', 'twice', 'twice')[0],
      ...history(b2, 'repo/lease/0a', 'lease', undefined),
      ...history(b2, CATALOG, 'cat', 'cat', undefined),
    ]
    history(b2, 'repo/pack/data/ab/ab02', 'hidden', 'hidden', undefined)
    history(b2, 'repo/snapshot/0b', 'good', 'evil')
    history(b2, 'repo/config', 'good', 'evil').map((version) =>
      Object.assign(version, { contentSha1: `unverified:${'0'.repeat(40)}` }),
    )
    for (const name of ['repo/notes', 'repo/index/pack/data/ab/ab', 'repo2/lease/0a'])
      history(b2, name, 'x', 'x', undefined)
    b2.add('repo/claim/0c', 'live')
    history(b2, 'repo/retire/0d', 'locked', undefined)[0].locked = true
    const kept = b2.versions.filter((version) => !waste.includes(version))

    assert.is(await (await b2.open({ key: { capabilities: NO_DELETE } })).sweep(), 0)
    assert.is(b2.requests.length, 1)
    // With every third request failing, a sweep that started over would never end.
    b2.intercept = () => (b2.requests.length % 3 === 0 ? 'lose' : undefined)
    const store = await b2.open()
    assert.is(await store.sweep(), 16)
    assert.equal(b2.versions, kept)
    assert.match((await store.deletionNotes()).join(), /^20 bytes of hidden or replaced versions stay billed/)
  }),
)

test(
  'a row that is listed twice is not taken for its own duplicate',
  withB2(async (b2) => {
    const version = b2.add('repo/config', 'only')
    b2.once('list_file_versions', (reply) => ({
      ...reply,
      body: Buffer.from(JSON.stringify({ files: [version, version], nextFileName: null })),
    }))
    assert.equal([await (await b2.open()).sweep(), b2.versions], [0, [version]])
  }),
)

test(
  'a snapshot or pack that someone replaced is hidden, since the version beneath may be sound',
  withB2(async (b2) => {
    const replaced = ['snapshot/0a', 'pack/data/ab/ab01']
    const kept = replaced.flatMap((key) => history(b2, `repo/${key}`, 'good', 'evil'))
    history(b2, 'repo/snapshot/0b', 'twice', 'twice')
    history(b2, 'repo/keys/0c', 'revoked', 'evil')

    const store = await b2.open()
    for (let round = 0; round < 2; round++) {
      assert.equal(await store.deleteMany([...replaced, 'snapshot/0b', 'keys/0c']), [])
    }
    assert.equal(await collect(store.list('')), [])
    assert.equal(
      b2.versions.filter(({ action }) => action === 'upload'),
      kept,
    )
  }),
)

test(
  'a snapshot that is hidden in the midst of a prune still keeps its packs',
  withB2(async (b2) => {
    b2.add('repo/snapshot/0a', 'snapshot')
    const pack = b2.add('repo/pack/data/ab/ab01', 'data')
    const store = await b2.open()
    assert.equal([await store.deletionNotes(), await store.keepsDeleted()], [[], false])

    b2.add('repo/snapshot/0a')
    await store.delete('pack/data/ab/ab01')
    assert.ok(b2.versions.includes(pack))
  }),
)

test(
  'what is hidden expires 30 days after a sweep of a sound repository first found it',
  withB2(async (b2) => {
    const store = await b2.open()
    const sweepOn = (day, policy) => {
      b2.daysPassed = day
      return store.sweep(policy)
    }
    history(b2, 'repo/pack/data/ab/ab01', '1', undefined)
    const access = history(b2, 'repo/keys/0c', 'slot', undefined)

    assert.is(await sweepOn(50, 'keep'), 0)
    assert.is(await sweepOn(100, 'expire'), 0, 'long hidden, but only now found')
    b2.daysPassed = 110
    history(b2, 'repo/snapshot/0a', '22', undefined)
    assert.is(await sweepOn(129, 'expire'), 0)
    assert.is(await sweepOn(131, 'keep'), 0)
    assert.is(await sweepOn(131, 'expire'), 1)
    assert.is(await sweepOn(158, 'expire'), 0)
    assert.is(await sweepOn(160, 'expire'), 2)
    assert.equal(b2.versions, access)
  }),
)

test(
  'a sweep names every snapshot before it starts its 30 days, and before it erases it',
  withB2(async (b2) => {
    const events = []
    const store = await b2.open({ log: { warn: (line) => events.push(line), debug() {} } })
    b2.intercept = ({ call }) => {
      if (call === 'upload_file' || call === 'delete_file_version') events.push(call)
    }
    const ids = ['0a', '0b', '0c', '0d', '0e', '0f']
    for (const id of ids) history(b2, `repo/snapshot/${id}`, 'snapshot', undefined)

    await store.sweep('expire')
    assert.match(
      events.splice(0).join('\n'),
      /^Prune has found 6 hidden snapshots \(0a, 0b, 0c, 0d, 0e, 0f\).*\nupload_file$/,
    )

    b2.daysPassed = 31
    await store.sweep('expire')
    assert.is(events.splice(0)[0], 'Erasing 6 hidden snapshots (0a, 0b, 0c, 0d, 0e, 0f) for good.')

    history(b2, 'repo/snapshot/1a', 'snapshot', undefined)
    await store.sweep('erase')
    assert.equal([events[0], b2.versions], ['Erasing 1 hidden snapshot (1a) for good.', []])
  }),
)

test(
  'a notice does not cover a snapshot that was hidden after the listing of its sweep',
  withB2(async (b2) => {
    const store = await b2.open()
    history(b2, 'repo/snapshot/0a', 'named', undefined)
    const late = b2.add('repo/snapshot/0b', 'late')
    b2.intercept = ({ call }) => {
      if (call !== 'upload_file' || b2.daysPassed > 0) return
      b2.daysPassed = 0.01
      b2.add('repo/snapshot/0b')
    }
    await store.sweep('expire')

    b2.daysPassed = 31
    assert.is(await store.sweep('expire'), 'named'.length)
    assert.ok(b2.versions.includes(late))
  }),
)

test.run()
