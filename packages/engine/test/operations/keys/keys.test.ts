import * as core from '@larder/core'
import { formatPhrase, parsePhrase } from '@larder/core/phrase'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { addKey, changePassword, initRepository, listKeys, openRepository, removeKey } from '../../../src/library.ts'
import { nativePrimitives } from '../../../src/native/primitives.ts'
import { begin } from '../../../src/session/open.ts'
import { backupTree, keysOf, rejects, WatchedStore } from '../../support.ts'

/** Argon2 is tested elsewhere, and would take most of the time here. */
const native = nativePrimitives()
const primitives = { ...native, argon2id: async (password, salt) => native.hmac(salt, password) }
const open = (store, credential) => openRepository({ store, primitives, threads: 0, ...credential })
const opens = (store, password) => open(store, { password }).then(Boolean, () => false)
async function create() {
  const store = new WatchedStore()
  return { store, repo: await initRepository({ store, password: 'old', primitives, threads: 0 }) }
}

/** The BIP-39 test vector for 32 bytes of 0x7f. */
const WORDS = 'legal winner thank year wave sausage worth useful '
  .repeat(3)
  .replace(/useful $/, 'title')
  .split(' ')

test('a phrase is read in any layout', () => {
  const entropy = new Uint8Array(32).fill(0x7f)
  assert.is(formatPhrase(entropy), WORDS.join(' '))
  const columns = WORDS.slice(0, 12).map((word, i) => `${i + 1}) ${word}\t${i + 13}) ${WORDS[i + 12]}`)
  const titled = `Created repository 3f2a on 21 December.\n${columns.join('\n')}\nCopy 2 of 2`
  for (const text of [
    titled,
    WORDS.join(', ').toUpperCase(),
    `# My phrase\r\n${WORDS.join('\r\n')}`,
    columns.join('\n'),
  ]) {
    assert.equal(parsePhrase(text), entropy)
  }
})

test('a typo, a bad checksum and a wrong phrase are told apart, and a word is shown only on request', async () => {
  const { store } = await create()
  const attempt = (words, suggestWords) => open(store, { recoveryPhrase: words.join(' '), suggestWords })
  await rejects(attempt(WORDS.with(5, 'suasage'), true), 'USAGE', /^Word 6 .*"sausage"/)
  await rejects(attempt(WORDS.with(5, 'suasage')), 'USAGE', /^Word 6 (?!.*sage)/)
  await rejects(attempt(WORDS.with(5, 'zoo')), 'USAGE', /checksum/)
  await rejects(attempt(WORDS.slice(1)), 'USAGE', /has 23/)
  await rejects(attempt(WORDS), 'WRONG_PASSWORD', /phrase is wrong/)
})

test('a crash before or after any request of passwd leaves a password that works', async () => {
  for (const when of ['before', 'after']) {
    let step = 0
    for (let done = false; !done; step++) {
      const { store, repo } = await create()
      let left = step
      const crash = () => {
        throw new Error('Crashed.')
      }
      for (const op of ['get', 'put', 'list', 'delete']) {
        store.before(op, '', () => left < 0 && crash())
        store[when](op, '', () => --left < 0 && crash())
      }
      done = await changePassword(repo, { password: 'new' }).then(Boolean, () => false)
      const [before, after] = [await opens(store.inner, 'old'), await opens(store.inner, 'new')]
      assert.ok(done ? after && !before : before || after, `${when} request ${step}`)
      await changePassword(await open(store.inner, { password: after ? 'new' : 'old' }), { password: 'again' })
    }
    assert.ok(step > 10)
  }
})

test('the old slot stays if the store loses or garbles the new one', async () => {
  for (const spoil of [(store, key) => store.delete(key), (store, key) => store.put(key, Uint8Array.of(1))]) {
    const { store, repo } = await create()
    const before = await keysOf(store)
    store.after('put', 'keys/', ({ key }) => spoil(store.inner, key))
    assert.not(await changePassword(repo, { password: 'new' }).then(Boolean, () => false))
    assert.equal(await keysOf(store), before)
  }
})

test('a slot whose write failed, and yet took effect, is taken back', async () => {
  const { store, repo } = await create()
  const before = await keysOf(store)
  store.after('put', 'keys/', () => {
    throw new core.LarderError('STORE_FAILED', 'No reply.')
  })
  await rejects(addKey(repo, { recovery: true }), 'STORE_FAILED')
  assert.equal(await keysOf(store), before)
})

test('a password that another key has is warned of', async () => {
  const warnings = []
  const log = { ...core.SILENT, warn: (text) => warnings.push(text) }
  const repo = await open((await create()).store, { password: 'old', log })
  const { id } = await changePassword(repo, { password: 'old' })
  await addKey(repo, { password: 'old' })
  assert.is(warnings.length, 1)
  assert.match(warnings[0], `Key ${core.shortId(id)} has this password too`)
})

test('two racing removals never take both full keys, even for a moment', async () => {
  const outcomes = new Set()
  for (let seed = 0; seed < 60; seed++) {
    const { store, repo } = await create()
    await addKey(repo, { password: 'second' })
    const keys = await listKeys(repo)
    const delays = primitives.sha256(Uint8Array.of(seed))
    let next = 0
    for (const op of ['get', 'put', 'list', 'delete']) {
      store.before(op, '', async () => {
        for (let turns = (delays[next++ % 32] % 6) ** 2; turns > 0; turns--) await new Promise(setImmediate)
      })
    }
    store.after('delete', 'keys/', async () => assert.is((await keysOf(store.inner, 'keys/')).length, 1))
    const results = await Promise.allSettled(keys.map(({ id }) => removeKey(repo, { key: id })))
    for (const { reason } of results) if (reason) assert.is(reason.code, 'REFUSED')
    outcomes.add((await keysOf(store.inner, 'keys/')).length)
  }
  assert.equal([...outcomes].sort(), [1, 2])
})

test('forged, damaged and backup-only slots are flagged, and do not stand in for the last full one', async () => {
  const { store, repo } = await create()
  const [own] = await listKeys(repo)
  await addKey(repo, { password: 'limited', backupOnly: true })
  const stranger = new core.Keys(primitives, core.generateSecrets(primitives))
  const header = { access: 'full', created: new Date(), lock: { type: 'recovery' } }
  const forged = core.encodeSlot(stranger, header, core.OPEN_SLOT_KEY)
  await store.put(`keys/${forged.id}`, forged.bytes)
  await store.put(`keys/${'0'.repeat(64)}`, forged.bytes)
  const states = async () => (await listKeys(repo)).map(({ state }) => state).sort()
  assert.equal(await states(), ['damaged', 'forged', 'genuine', 'genuine'])
  await rejects(removeKey(repo, { key: own.id }), 'REFUSED', /last full key/)
  for (const key of [forged.id, '00000000']) await removeKey(repo, { key })
  assert.equal(await states(), ['genuine', 'genuine'])
})

test('passwd keeps access and label, and never lets the two kinds of key share a password', async () => {
  const { store, repo } = await create()
  const { id } = await addKey(repo, { password: 'limited', backupOnly: true, label: 'laptop' })
  await rejects(changePassword(repo, { key: id, password: 'old' }), 'REFUSED', /share/)
  await changePassword(repo, { key: id, password: 'new' })
  const { access, label } = (await listKeys(await open(store, { password: 'new' }))).find((key) => key.current)
  assert.equal([access, label, await opens(store, 'limited')], ['backup', 'laptop', false])
})

test('nothing in a backup-only slot decrypts contents, even of its own backups', async () => {
  const { store, repo } = await create()
  await addKey(repo, { password: 'limited', backupOnly: true })
  const tree = { secret: 'the contents' }
  await backupTree(await open(store, { password: 'limited' }), tree, { compression: 'off' })
  const { keys, slot } = await core.unlock({
    ...{ store, primitives, log: core.SILENT },
    credential: { type: 'password', password: 'limited' },
  })
  assert.equal([slot.access, Object.keys(keys.secrets)], ['backup', ['writer', 'publicKey']])
  // Any reader secret gets past the refusal, so only the cipher decides.
  const readWith = async (reader) => {
    const view = new core.Repository({
      store,
      log: core.SILENT,
      keys: new core.Keys(primitives, { ...keys.secrets, reader }),
    })
    const [{ root }] = (await view.loadSnapshots()).all
    const nodes = new core.TreeReader(view)
    return String(Buffer.concat(await core.collect(core.readFile(view, nodes, await nodes.lookup(root, 'secret')))))
  }
  const { reader } = begin(repo, {}).session.keys.secrets
  assert.is(await readWith(reader), tree.secret)
  for (const guess of [...Object.values(keys.secrets), new Uint8Array(32)]) await rejects(readWith(guess), 'DAMAGED')
  for (const key of await keysOf(store)) {
    const bytes = Buffer.from(await store.get(key))
    assert.not(bytes.includes(tree.secret) || bytes.includes(reader), key)
  }
})

test.run()
