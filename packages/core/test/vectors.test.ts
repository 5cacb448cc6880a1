import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { MemoryStore } from '../../stores/src/memory.ts'
import { portablePrimitives as primitives } from '../src/crypto/portable.ts'
import * as core from '../src/index.ts'
import { coded, noise, rejects } from './support.ts'
import { computeVectors, documentedVectors } from './vectors.ts'

const { fromHex, utf8 } = core
const vectors = documentedVectors()

async function documentedStore() {
  const store = new MemoryStore()
  await store.put('config', utf8(vectors['config.json']))
  await store.put(`keys/${vectors['slot.id']}`, utf8(vectors['slot.json']))
  await store.put(core.packKey('data', vectors['pack.id']), fromHex(vectors['pack.bytes']))
  return store
}

const open = (store, password) =>
  core.unlock({ store, primitives, log: core.SILENT, credential: { type: 'password', password } })

test('the code gives the vectors in docs/internals/format.md', async () => {
  assert.equal(await computeVectors(primitives, vectors), vectors)
})

test('the documented password, slot, config and pack give the documented file', async () => {
  const store = await documentedStore()
  const { keys } = await open(store, vectors['in.password'])
  const repo = new core.Repository({ store, keys, log: core.SILENT })
  const [file] = core.decodeNode(utf8(vectors['node.json'])).entries
  const read = async (...range) =>
    core.concat(await core.collect(core.readFile(repo, new core.TreeReader(repo), file, ...range)))
  const whole = core.concat([fromHex(vectors['in.chunk']), new Uint8Array(4096)])
  for (const range of [[], [2, 4], [3, 100], [50, 1e6], [60, 50]])
    assert.equal(await read(...range), whole.slice(...range))
  await rejects(open(store, 'wrong'), 'WRONG_PASSWORD')
})

test('a backup-only slot gives keys that cannot read contents', async () => {
  const { keys } = await open(await documentedStore(), vectors['in.password'])
  const header = { access: 'backup', created: new Date(0), lock: { type: 'open' } }
  const slot = core.encodeSlot(keys, header, core.OPEN_SLOT_KEY)
  const limited = new core.Keys(primitives, core.openSlot(primitives, slot, core.OPEN_SLOT_KEY))
  assert.is(limited.repositoryId, vectors['key.repository'])
  assert.throws(() => limited.dataSealer(fromHex(vectors['key.ephemeral'])), coded('DENIED'))
  const { ephemeral, sealer } = limited.newDataKey()
  assert.equal(keys.dataSealer(ephemeral).key, sealer.key)
})

test('every byte of a password counts, but not how an accent is typed', async () => {
  const lock = { salt: noise(16), cost: { memory: 8, passes: 1, lanes: 1 } }
  const key = (password) => core.passwordKey(primitives, password, lock)
  assert.equal(await key('caf\u00e9'), await key('cafe\u0301'))
  assert.not.equal(await key('caf\udce9'), await key('caf\udce8'))
})

test.run()
