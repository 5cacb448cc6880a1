/** A new snapshot never links metadata that is damaged, whether or not its run had another reason to read it. */
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { backup, check, copy, edit, forget, prune } from '../../../src/library.ts'
import { begin } from '../../../src/session/open.ts'
import { flip } from '../../damage.ts'
import {
  assertRestores,
  backupTree,
  collectingLog,
  file,
  inspect,
  keysOf,
  memorySource,
  noise,
  quickRepo,
  WatchedStore,
} from '../../support.ts'

const TREE = { docs: { a: 'one' }, photos: { b: 'two' } }
/** Its attributes are stored apart from its record. */
const TAGGED = file('tagged', { xattrs: { 'user.big': noise(20_000, 'attribute') } })
/** With the chunk sizes of `setUp`, so is its list of chunks. */
const LONG = noise(1_500_000, 'long')

async function setUp() {
  const [store, log] = [new WatchedStore(), collectingLog()]
  const repository = await quickRepo({ store, log })
  begin(repository, {}).session.config.chunker = { min: 65_536, average: 65_536, max: 65_536 }
  return { store, log, repository }
}

/** Spoils the first frame of the oldest metadata pack, or of the newest. */
async function damageMetadata(repository, which = 0) {
  const { packs } = (await inspect(repository)).packs.tree
  const pack = packs.sort((a, b) => a.footer.generation - b.footer.generation).at(which)
  await flip(repository.store, pack.key, 60)
  return pack
}

async function assertWhole(repository, snapshot) {
  const { errors } = await check(repository, { snapshots: [snapshot], readDataPercent: 100 })
  assert.equal(
    errors.filter(({ path }) => path !== null),
    [],
  )
}

for (const force of [false, true]) {
  test(`a damaged parent is stored again${force ? ' under force' : ''}, and later runs keep the good copy`, async () => {
    const { repository, store, log } = await setUp()
    const tree = { ...TREE, tagged: TAGGED, long: LONG }
    const first = await backupTree(repository, tree)
    await damageMetadata(repository)

    const second = await backupTree(repository, tree, { force })
    assert.match(log.warnings.join(), /is damaged/)
    await assertWhole(repository, second.snapshot)
    await assertWhole(repository, first.snapshot)

    log.warnings.length = 0
    const packs = await keysOf(store, 'pack/')
    const third = await backupTree(repository, tree)
    assert.equal([log.warnings, await keysOf(store, 'pack/')], [[], packs])

    await forget(repository, { snapshots: [first.snapshot, second.snapshot] })
    await prune(repository, { maxUnused: { percent: 0 } })
    assert.equal((await check(repository, { readDataPercent: 100 })).errors, [])
    await assertWhole(repository, third.snapshot)
  })
}

test('a parent that cannot be read is stored again too', async () => {
  const { repository, store } = await setUp()
  await backupTree(repository, TREE)
  const [key] = await keysOf(store, 'pack/tree/')
  store.fail('get', key, 'UNREADABLE')

  await backupTree(repository, TREE)
  await assertRestores(repository, TREE)
})

test('so is a parent whose pack is listed and cannot be found', async () => {
  const { repository, store } = await setUp()
  await backupTree(repository, TREE)
  const [lost] = await keysOf(store, 'pack/tree/')
  const get = store.inner.get.bind(store.inner)
  store.inner.get = async (key, range) => (key === lost ? undefined : get(key, range))

  await backupTree(repository, TREE)
  await assertRestores(repository, TREE)
})

test('prune keeps an old good copy when the newest is damaged', async () => {
  const { repository, store } = await setUp()
  await backupTree(repository, TREE)
  const [key] = await keysOf(store, 'pack/tree/')
  const mend = store.fail('get', key, 'UNREADABLE')
  await backupTree(repository, TREE)
  mend()
  await damageMetadata(repository, -1)

  const { damage } = await prune(repository, { maxUnused: { percent: 0 } })
  assert.match(damage.join(), /is damaged/)
  await assertRestores(repository, TREE)
})

for (const skipUnchanged of [false, true]) {
  test(`a kept record's damaged attachment is stored again${skipUnchanged ? ', and not skipped' : ''}`, async () => {
    const { repository } = await setUp()
    await backupTree(repository, { tagged: TAGGED })
    // The second snapshot has a node of its own, and only the attachment in the first pack.
    const tree = { tagged: TAGGED, more: 'more' }
    const parent = await backupTree(repository, tree)
    await damageMetadata(repository)

    const { snapshot } = await backupTree(repository, tree, { skipUnchanged })
    await assertWhole(repository, snapshot ?? parent.snapshot)
  })
}

test('what an older snapshot or another source stored is read before it is linked', async () => {
  for (const info of [{}, { account: 'another' }]) {
    const { repository, log } = await setUp()
    const tree = { ...TREE, tagged: TAGGED, long: LONG }
    await backup(repository, { source: memorySource(tree, info) })
    await backupTree(repository, { between: 'something else' })
    await damageMetadata(repository)

    const source = memorySource(tree)
    await assertWhole(repository, (await backup(repository, { source })).snapshot)
    assert.is(log.warnings.length, 1)
    // A stream could not be read twice.
    assert.equal(source.opened, [...new Set(source.opened)])
  }
})

test('a long list of gaps is read before it is linked', async () => {
  const { repository } = await setUp()
  const refused = file('secret', { open: () => Promise.reject(new Error(`refused ${'x'.repeat(200)}`)) })
  const unreadable = Object.fromEntries(Array.from({ length: 200 }, (_, i) => [`file${i}`, refused]))
  await backupTree(repository, { ...unreadable, one: 'one' })
  await backupTree(repository, { ...unreadable, two: 'two' })
  assert.type((await inspect(repository)).snapshots.all[0].gaps, 'string')
  await damageMetadata(repository)

  await assertWhole(repository, (await backupTree(repository, { ...unreadable, two: 'two' })).snapshot)
})

test('a copy stores again what is damaged at its destination', async () => {
  const [{ repository }, { repository: to }] = [await setUp(), await setUp()]
  await backupTree(repository, TREE)
  await copy(repository, { to })
  await damageMetadata(to)
  await backupTree(repository, TREE)

  const { copied, errors } = await copy(repository, { to })
  assert.equal(errors, [])
  await assertRestores(to, TREE, { snapshot: copied[0].to })
})

test("an edit does not link another snapshot's damaged node", async () => {
  const { repository } = await setUp()
  await backupTree(repository, { a: 'one' })
  const { snapshot } = await backupTree(repository, { a: 'one', secret: 'two' })
  await damageMetadata(repository)

  const { edited } = await edit(repository, { snapshots: [snapshot], exclude: ['secret'] })
  await assertRestores(repository, { a: 'one' }, { snapshot: edited[0].to })
})

test('a sound parent costs a remote backup one read of its metadata', async () => {
  const { repository, store } = await setUp()
  store.remote = true
  const tree = { ...TREE, tagged: TAGGED, long: LONG }
  await backupTree(repository, tree)

  store.calls.length = 0
  await backupTree(repository, { ...tree, more: 'more' })
  assert.is(store.callsTo('get', 'pack/').length, 1)
})

test.run()
