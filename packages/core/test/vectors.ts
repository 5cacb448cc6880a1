import { readFileSync } from 'node:fs'
import * as core from '../src/index.ts'

const { fromHex, toHex, utf8 } = core

/** The `name = value` lines of the specification's vector blocks. An indented line continues the value before it. */
export function documentedVectors() {
  const blocks = readFileSync('docs/internals/format.md', 'utf8').matchAll(/^```vectors\r?\n(.*?)^```/gms)
  const lines = [...blocks].flatMap(([, block]) =>
    block
      .replace(/\r?\n +/g, '')
      .trim()
      .split(/\r?\n/),
  )
  return Object.fromEntries(lines.map((line) => /^(\S+) += (.*)$/.exec(line).slice(1)))
}

/** Every vector, computed from the documented inputs alone. */
export async function computeVectors(real, documented) {
  const inputs = Object.fromEntries(Object.entries(documented).filter(([name]) => name.startsWith('in.')))
  const input = (name) => fromHex(inputs[`in.${name}`])
  const primitives = { ...real, random: (length) => input('random').slice(0, length) }
  const [writer, reader, chunk] = [input('writer'), input('reader'), input('chunk')]
  const keys = new core.Keys(primitives, { writer, reader, publicKey: primitives.x25519(reader) })
  const derived = (purpose) => toHex(core.hkdf(writer, new Uint8Array(32), `larder/1 ${purpose}`))
  const created = new Date(inputs['in.time'])

  const gear = keys.gearTable()
  const blocks = Array.from({ length: 128 }, (_, i) => primitives.sha256(Uint8Array.of(i)))
  const cuts = new core.Chunker(gear, { min: 128, average: 256, max: 1024 }).split(core.concat(blocks), true)

  const chunkId = keys.id('chunk', chunk)
  const parts = [
    { link: core.chunkLink(chunkId), length: chunk.length },
    { link: null, length: 4096 },
  ]
  const mtime = BigInt(+created) * 1_000_000n
  const file = {
    ...core.newFilemeta({ name: 'hello.txt', type: 'file', mtime, mode: 0o644 }),
    size: chunk.length + 4096,
  }
  const symlink = core.newFilemeta({ name: '\udcff', type: 'symlink', mtime: -1n, target: 'hello.txt' })
  const nodes = []
  const put = (bytes) => core.jsonLink(keys.id('node', nodes[nodes.push(bytes) - 1]))
  const build = (entries) => core.buildHamt(entries.sort(core.byName), core.nameHash(primitives), put)
  const tree = build([{ ...file, content: { depth: 0, parts } }, symlink])
  const branch = build(
    Array.from({ length: 257 }, (_, i) => core.newFilemeta({ name: `${i}`, type: 'fifo', mtime: 0n })),
  )

  const builder = new core.ContentBuilder((bytes) => core.jsonLink(keys.id('content', bytes)))
  for (let i = 0; i < 200; i++) builder.add({ link: core.chunkLink(keys.id('chunk', Uint8Array.of(i, 1))), length: 2 })

  const { ephemeral, sealer } = keys.newDataKey()
  const frame = sealer.seal(chunk)
  const contents = { sealedLength: frame.length, level: 0, ids: chunkId, lengths: [chunk.length] }
  const footer = core.encodeFooter({ kind: 'data', generation: 1, ephemeral }, [contents])
  const pack = core.concat([frame, core.sealTail(keys, footer, frame.length, true)])
  const packId = toHex(primitives.sha256(pack))

  const source = { type: 'local', account: 'host', paths: ['/data'] }
  const snapshot = core.encodeSnapshot({
    root: { ...core.newFilemeta({ name: '', type: 'dir', mtime }), tree, size: file.size, files: 2, dirs: 0 },
    ...{ time: created, started: created, finished: created, sequence: 1, source, tags: [], generator: 'example' },
    ...{ meta: { k: 'v' }, state: {}, gaps: [], gapCount: 0, requires: [], added: { raw: 0, stored: 0 } },
    nonce: primitives.random(16),
  })

  const lock = { type: 'password', salt: primitives.random(16), cost: { memory: 32, passes: 3, lanes: 4 } }
  const slotKey = await core.passwordKey(primitives, inputs['in.password'], lock)
  const slot = core.encodeSlot(keys, { access: 'full', created, lock }, slotKey)
  const config = core.encodeConfig({ id: keys.repositoryId, created, chunker: core.DEFAULT_CHUNK_SIZES }, keys)

  return {
    ...inputs,
    'key.public': toHex(keys.secrets.publicKey),
    'key.repository': keys.repositoryId,
    'key.id': derived('id'),
    'key.metadata': toHex(keys.sealer('tree').key),
    'key.config': derived('config'),
    'key.ephemeral': toHex(ephemeral),
    'key.data': toHex(sealer.key),
    'key.recovery': toHex(core.phraseKey(input('random'))),
    'key.password': toHex(slotKey),
    'gear.ends': [gear[0], gear[255]].map((value) => value >>> 0).join(' '),
    'gear.cuts': cuts.join(' '),
    'chunk.id': toHex(chunkId),
    'chunk.link': core.chunkLink(chunkId),
    'node.json': core.fromUtf8(nodes[0]),
    'node.link': tree,
    'branch.link': branch,
    'content.parts': core.partsJson(builder.finish().parts),
    'seal.raw': toHex(keys.sealer('tree').seal(chunk)),
    'seal.opened': core.fromUtf8(keys.sealer('tree').open(input('sealed'), { what: 'the vector', limit: 100 })),
    'pack.footer': toHex(footer),
    'pack.bytes': toHex(pack),
    'pack.id': packId,
    'catalog.plain': toHex(core.encodeCatalog('data', [{ id: packId, size: pack.length, body: footer }])),
    'snapshot.json': core.fromUtf8(snapshot),
    'snapshot.id': toHex(keys.id('snapshot', snapshot)),
    'lease.prefix': toHex(keys.mac('lease', utf8(core.sourceKey(source))).subarray(0, 8)),
    'slot.json': core.fromUtf8(slot.bytes),
    'slot.id': slot.id,
    'config.json': core.fromUtf8(config),
  }
}
