import fc from 'fast-check'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { portablePrimitives as primitives } from '../../src/crypto/portable.ts'
import * as core from '../../src/index.ts'
import { coded, fifo, folder, noise, seeded, sha256, testKeys } from '../support.ts'

const { LIMITS, concat, toHex, utf8 } = core
const keys = testKeys()
const id = 'ab'.repeat(32)
const created = new Date('2026-01-02T03:04:05.678Z')
const link = core.jsonLink(noise(32))
const parse = (bytes) => JSON.parse(core.fromUtf8(bytes))
const edited = (bytes, changes) => utf8(JSON.stringify({ ...parse(bytes), ...changes }))

const config = core.encodeConfig({ id: keys.repositoryId, created, chunker: core.DEFAULT_CHUNK_SIZES }, keys)
const lock = { type: 'password', salt: noise(16), cost: core.DEFAULT_ARGON2_COST }
const slot = core.encodeSlot(keys, { access: 'full', created, label: 'mine', lock }, noise(32))
const frames = [
  { sealedLength: 79, level: 3, ids: noise(64), lengths: [10, 20] },
  { sealedLength: 60, level: 0, ids: noise(32, 'b'), lengths: [500] },
]
const footer = core.encodeFooter({ kind: 'data', generation: 7, ephemeral: noise(32) }, frames)
const tail = core.sealTail(keys, footer, 139, false)
const content = {
  depth: 0,
  parts: [
    { link: core.chunkLink(noise(32)), length: 5 },
    { link: null, length: 9 },
  ],
}
const entries = [
  fifo('a', { type: 'file', content, size: 14, mode: 0o644, uid: 1, xattrs: [{ name: 'x', value: noise(3) }] }),
  folder('b', link),
  fifo('c', { type: 'symlink', target: 'a\udcff', extra: { k: 'v' } }),
  fifo('d', { type: 'chardev', device: [1, 3] }),
]
const source = { type: 'local', account: 'host', paths: ['/home/\udcff'], name: 'Home', job: 'nightly' }
const roots = { root: folder('', link), gaps: [{ path: 'a', message: 'denied', sourceId: '1' }], requires: [] }
const body = {
  ...roots,
  ...{ time: created, started: created, finished: created, sequence: 2, source, parent: id, original: id },
  ...{ tags: ['t'], label: 'l', generator: 'test', meta: { '/': 'v' }, state: { token: '1' }, exclusions: id },
  ...{ gapCount: 1, added: { raw: 1, stored: 2 }, nonce: noise(16) },
  ...{
    rootPath: '/home',
    fillers: [id],
    massChange: true,
    onlyHousekeeping: true,
    skipsUnchanged: true,
    holds: [{ snapshot: id, since: created }],
    vouch: undefined,
  },
}
const snapshot = core.encodeSnapshot(body)
const snapshotId = toHex(keys.id('snapshot', snapshot))
const records = [{ id, size: 9, body: footer }]

const readSlot = (bytes) => core.decodeSlot(primitives, toHex(sha256(bytes)), bytes)
const readSnapshot = (bytes) => core.decodeSnapshot(keys, toHex(keys.id('snapshot', bytes)), bytes)
const readFooter = (bytes) => new core.Footer(bytes, 'a pack')

/** Bytes that carry their own proof: any change must be refused. */
const AUTHENTICATED = {
  config: [config, (bytes) => [core.decodeConfig(bytes), core.verifyConfig(bytes, keys)]],
  slot: [slot.bytes, (bytes) => core.decodeSlot(primitives, slot.id, bytes)],
  snapshot: [snapshot, (bytes) => core.decodeSnapshot(keys, snapshotId, bytes)],
  "pack's tail": [tail, (bytes) => core.openTail(keys, bytes, { kind: 'data', id, size: 139 + bytes.length })],
  'sealed object': [
    keys.sealer('claim').seal(noise(20)),
    (bytes) => keys.sealer('claim').open(bytes, { what: 'it', limit: 20 }),
  ],
}

const marker = (kind, value) => ({
  value,
  limit: LIMITS.sealedObject,
  encode: (value) => core.encodeMarker(kind, value),
  decode: (bytes) => core.decodeMarker(kind, bytes, 'a marker'),
})
const node = (value) => ({ value, limit: LIMITS.blob, encode: core.encodeNode, decode: core.decodeNode })

/** What lies inside a seal or behind an id. Changed, it is refused, or is a value that can be written and read again. */
const PLAIN = {
  leaf: node({ entries }),
  branch: node({ slots: Array.from({ length: 32 }, (_, i) => (i % 31 ? undefined : link)) }),
  content: { value: content, limit: LIMITS.blob, encode: core.encodeContent, decode: core.decodeContent },
  lease: marker('lease', { source, ephemeral: noise(32) }),
  claim: marker('claim', { ...roots, snapshot: id }),
  retirement: marker('retire', { packs: [id], damaged: [id] }),
  snapshot: {
    value: body,
    limit: LIMITS.sealedObject,
    encode: core.encodeSnapshot,
    decode(bytes) {
      const { id: _, ...fields } = readSnapshot(bytes)
      return fields
    },
  },
  catalog: {
    value: records,
    encode: (value) => core.encodeCatalog('data', value),
    decode: (bytes) => core.decodeCatalog('data', bytes, 'a catalog'),
  },
}

const cuts = (bytes) => Array.from(bytes, (_, length) => bytes.slice(0, length))
const flips = (bytes) => Array.from(bytes, (byte, at) => bytes.with(at, byte ^ (1 << (at % 8))))

/** `undefined` if the bytes are refused in the proper way. */
function attempt(decode, bytes) {
  try {
    return decode(bytes)
  } catch (error) {
    if (!coded('DAMAGED', 'NEWER_FORMAT')(error)) throw error
  }
}

const WRONG = [undefined, null, true, -1, 0.5, 2 ** 53, '', '\ud800', [], [[]], {}, { '/': 1 }, { '/': { bytes: '!' } }]

/** The value with each of its parts in turn replaced by each wrong thing. */
function* misshapen(value) {
  yield* WRONG
  if (typeof value !== 'object' || value === null) return
  for (const [key, inner] of Object.entries(value)) {
    for (const wrong of misshapen(inner))
      yield Array.isArray(value) ? value.with(key, wrong) : { ...value, [key]: wrong }
  }
}
const reshaped = (bytes) => Array.from(misshapen(parse(bytes)), (value) => utf8(JSON.stringify(value) ?? ''))

for (const [name, [bytes, decode]] of Object.entries(AUTHENTICATED)) {
  test(`a ${name} that is cut, changed or lengthened is refused`, () => {
    assert.ok(decode(bytes))
    for (const bad of [...cuts(bytes), ...flips(bytes), concat([bytes, utf8(' ')]), new Uint8Array(2 * core.MiB)]) {
      assert.is(attempt(decode, bad), undefined)
    }
  })
}

for (const [name, { value, limit, encode, decode }] of Object.entries(PLAIN)) {
  test(`the plaintext of a ${name} is refused when cut or oversized, and when changed is refused or valid`, () => {
    const bytes = encode(value)
    assert.equal(decode(bytes), value)
    for (const bad of cuts(bytes)) assert.is(attempt(decode, bad), undefined)
    for (const changed of [...flips(bytes), ...(limit ? reshaped(bytes) : [])]) {
      const read = attempt(decode, changed)
      if (read) assert.equal(decode(encode(read)), read)
    }
    const oversized = concat([bytes, new Uint8Array((limit ?? bytes.length) + 1 - bytes.length).fill(0x20)])
    assert.throws(() => decode(oversized), coded('DAMAGED'))
    assert.throws(() => decode(utf8('['.repeat(50_000) + ']'.repeat(50_000))), coded('DAMAGED'))
    if (limit) assert.equal(decode(edited(bytes, { later: { field: [1] } })), value, 'unknown fields are ignored')
  })
}

test('a changed footer is refused, or still describes frames that follow each other', () => {
  for (const bad of cuts(footer)) assert.is(attempt(readFooter, bad), undefined)
  const huge = Array.from(footer, (_, at) => footer.slice().fill(0xff, at, at + 4))
  for (const changed of [...flips(footer), ...huge]) {
    const read = attempt(readFooter, changed)
    if (!read) continue
    const [a, b] = [read.frame(0), read.frame(1)]
    assert.equal([a.offset, b.offset, read.framesEnd], [0, a.sealedLength, b.offset + b.sealedLength])
    assert.equal([a.rawLength, b.rawLength, read.blobCount], [30, 500, 3])
    assert.ok(a.sealedLength <= 79 && b.sealedLength <= 549)
  }
})

test('noise is refused by every decoder', () => {
  const decoders = [
    ...Object.values(AUTHENTICATED).map(([, decode]) => decode),
    ...Object.values(PLAIN).map(({ decode }) => decode),
    ...[readFooter, readSlot, core.decodeXattrs, core.decodeGaps],
  ]
  fc.assert(
    fc.property(fc.nat(400), (length) => decoders.every((decode) => !attempt(decode, noise(length, `${length}`)))),
    seeded(50),
  )
})

test('a config that is rewritten without the key is refused, and a newer one asks for an upgrade', () => {
  const [, open] = AUTHENTICATED.config
  const deep = concat([config.subarray(0, -1), utf8(`,"z":${'['.repeat(30_000)}${']'.repeat(30_000)}}`)])
  for (const bad of [...reshaped(config), deep, edited(config, { z: 1 })]) assert.is(attempt(open, bad), undefined)
  assert.throws(() => core.verifyConfig(config, testKeys(primitives, 'other')), coded('DAMAGED'))
  assert.throws(() => core.decodeConfig(utf8('{"format":2}')), coded('NEWER_FORMAT'))
  for (const chunker of [{ max: 2 ** 23 }, { min: 1 }, { average: 1_000_000 }, { average: 1024 }]) {
    const bad = edited(config, { chunker: { ...core.DEFAULT_CHUNK_SIZES, ...chunker } })
    assert.throws(() => core.decodeConfig(bad), coded('DAMAGED'))
  }
})

test('a slot that is rewritten under a matching name is refused, or is not genuine', () => {
  assert.ok(core.isGenuineSlot(keys, readSlot(slot.bytes)))
  for (const bad of reshaped(slot.bytes))
    assert.not.ok(attempt((bytes) => core.isGenuineSlot(keys, readSlot(bytes)), bad))
  assert.throws(() => readSlot(edited(slot.bytes, { label: 'x'.repeat(LIMITS.plainObject) })), coded('DAMAGED'))
  assert.is(readSlot(edited(slot.bytes, { type: 'later' })).lock.type, 'unknown')
  const demoted = readSlot(edited(slot.bytes, { access: 'backup' }))
  assert.throws(() => core.openSlot(primitives, demoted, noise(32)), coded('DAMAGED'))
})

test("a slot's Argon2 cost is bounded", () => {
  const costing = (cost) => readSlot(edited(slot.bytes, { cost: { ...lock.cost, ...cost } })).lock.cost
  const most = { memory: 2 ** 20, passes: 16, lanes: 16 }
  assert.equal(costing(most), most)
  const beyond = [{ memory: 2 ** 20 + 1 }, { memory: 31 }, { passes: 17 }, { passes: 0 }, { lanes: 17 }, { lanes: 0 }]
  for (const cost of beyond) assert.throws(() => costing(cost), coded('DAMAGED'))
})

test('a record that contradicts itself is refused', () => {
  const [file] = parse(core.encodeNode({ entries })).entries
  const cases = [
    { size: 15 },
    { depth: 1 },
    { mode: 0o10000 },
    { mtime: [0, 1e9] },
    { name: { '/': { bytes: 'Li4' } } },
    { name: { '/': { bytes: 'YQ' } } },
    { parts: [[{ '/': link }, 14]] },
    { parts: [[file.parts[0][0], LIMITS.blob + 1]], size: LIMITS.blob + 1 },
    { parts: new Array(513).fill([null, 1]), size: 513 },
  ]
  for (const change of cases) {
    const bytes = utf8(JSON.stringify({ entries: [{ ...file, ...change }] }))
    assert.throws(() => core.decodeNode(bytes), coded('DAMAGED'), JSON.stringify(change))
  }
})

test("padding hides where a pack's frames end, and its size is still checked", () => {
  const seen = [1_000_000, 1_000_001, 1_009_000].map((framesEnd) => {
    const frame = { sealedLength: framesEnd, level: 0, ids: noise(32), lengths: [framesEnd - core.SEAL_OVERHEAD] }
    const table = core.encodeFooter({ kind: 'tree', generation: 1, ephemeral: noise(32) }, [frame])
    const end = core.sealTail(keys, table, framesEnd, true)
    const size = framesEnd + end.length
    assert.is(core.openTail(keys, end, { kind: 'tree', id, size }).framesEnd, framesEnd)
    assert.throws(() => core.openTail(keys, end, { kind: 'tree', id, size: size - 1 }), coded('DAMAGED'))
    assert.throws(() => core.openTail(keys, end, { kind: 'data', id, size }), coded('DAMAGED'))
    assert.ok(new Set(end.subarray(0, 4096)).size > 250, 'the padding looks like ciphertext')
    return `${size} ${core.tailLength(end, id, size)}`
  })
  assert.is(new Set(seen).size, 1)
})

test('writers refuse what readers would', () => {
  const long = 'x'.repeat(core.MiB)
  assert.throws(() => core.encodeSnapshot({ ...body, label: long }), coded('LIMIT'))
  const lease = { source: { ...source, paths: [long] }, ephemeral: noise(32) }
  assert.throws(() => core.encodeMarker('lease', lease), coded('LIMIT'))
  assert.throws(() => core.sealTail(keys, new Uint8Array(LIMITS.footer), 139, false), coded('LIMIT'))
  const packs = new Array(core.MOST_RETIRED_PACKS).fill(id)
  assert.ok(core.encodeMarker('retire', { packs, damaged: packs }).length <= LIMITS.sealedObject)
})

test.run()
