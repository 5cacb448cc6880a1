import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { bytes, NODE, Reader } from './independent-reader.ts'

const FIXTURE = 'fixtures/format-1'
const reader = new Reader(FIXTURE, 'larder fixture password')
const [oneGap, manyGaps, first, second] = ['/1', '/80', 'first', 'second'].map((mark) =>
  reader.snapshots().find(({ source, tags }) => source.paths[0] === mark || tags[0] === mark),
)
const find = (path, snapshot = first) => path.split('/').reduce((at, name) => reader.child(at, name), snapshot.root)
const read = (path, snapshot) => reader.content(find(path, snapshot))

test('the password and the open slot give the same keys, and a wrong password gives none', () => {
  assert.equal(new Reader(FIXTURE).reader, reader.reader)
  assert.throws(() => new Reader(FIXTURE, 'wrong'), /No slot opens/)
  const slots = reader.slots().filter((slot) => reader.isVouchedFor(slot))
  assert.equal(slots.map(({ type, access }) => `${type} ${access}`).sort(), [
    'age full',
    'open full',
    'password backup',
    'password full',
    'recovery full',
  ])
})

test('the backup-only password opens names but not content', () => {
  const limited = new Reader(FIXTURE, 'larder fixture backup-only password')
  const record = limited.child(first.root, 'hello.txt')
  assert.is(record.size, 7)
  assert.throws(() => limited.content(record), /full access/)
})

test('each snapshot of a history has its own files', () => {
  assert.is(second.parent, first.id)
  assert.is(read('hello.txt').toString(), 'Hello.\n')
  assert.is(read('hello.txt', second).toString(), 'Hello again.\n')
  assert.is(find('removed.txt', second), undefined)
  assert.is(read('empty').length, 0)
})

test('names are found by their hash in a folder with branches', () => {
  assert.is(reader.blob(find('many').tree, NODE).children.length, 32)
  for (let n = 0; n < 300; n++) assert.is(read(`many/entry-${n}`).toString(), `${n}\n`)
  assert.is(find('many/entry-300'), undefined)
  assert.equal(bytes(reader.child(find('names'), Buffer.of(0x62, 0xff, 0xfe)).target), Buffer.of(0x74, 0x80))
})

test('content is joined from chunks, runs of zeros and content objects', () => {
  assert.is(find('content/several-chunks.txt').parts.length, 2)
  assert.ok(read('content/several-chunks.txt').equals(Buffer.alloc(5 << 20, 'The same line, again and again.\n')))
  assert.ok(read('content/zeros.bin').equals(Buffer.alloc(1 << 20)))
  assert.is(find('content/spilled.bin').depth, 1)
  const runs = Array.from({ length: 40 }, (_, n) => `run ${n}\n${'\0'.repeat(65536)}`)
  assert.ok(read('content/spilled.bin').equals(Buffer.from(runs.join(''))))
})

test('attributes and gaps are read inline and from attachments', () => {
  const names = (path) => reader.attached(find(path), 'xattrs').map(([name]) => name)
  assert.equal(names('attributes/inline'), ['user.empty', 'user.note'])
  assert.equal(names('attributes/spilled'), ['user.large'])
  assert.equal(reader.attached(oneGap, 'gaps'), [
    { id: 'id-0', message: 'It could not be read.', path: 'unreadable-0' },
  ])
  assert.is(reader.attached(manyGaps, 'gaps').length, 80)
  assert.ok(manyGaps.gaps['/'] && find('attributes/spilled').xattrs['/'])
})

test("every file matches its ids, and every folder's totals are true", () => {
  function measure(folder) {
    const total = { dirs: 0, files: 0, size: 0 }
    for (const record of reader.entries(folder.tree)) {
      const inner = record.type === 'dir' ? measure(record) : undefined
      total.dirs += inner ? inner.dirs + 1 : 0
      total.files += inner ? inner.files : 1
      total.size += record.type === 'file' ? reader.content(record).length : (inner?.size ?? 0)
    }
    assert.equal(total, { dirs: folder.dirs, files: folder.files, size: folder.size })
    return total
  }
  assert.equal(
    [oneGap, manyGaps, first, second].map(({ root }) => measure(root).files),
    [2, 2, 320, 320],
  )
})

test('the catalogs repeat every footer and snapshot', () => {
  const covered = reader.list('index').flatMap((name) => {
    const { kind, records } = reader.catalog(name)
    assert.match(name, new RegExp(`^index/${kind}/[0-9a-f]{12}-[0-9a-f]{12}-[0-9a-f]{32}$`))
    return records.map(({ id, size, body }) => {
      const key = kind === 'snapshot' ? `snapshot/${id}` : `pack/${kind}/${id.slice(0, 2)}/${id}`
      assert.is(size, reader.get(key).length)
      assert.ok(body.equals(kind === 'snapshot' ? reader.open(kind, reader.get(key)) : reader.footers.get(id)))
      return key
    })
  })
  assert.equal(covered.sort(), [...reader.list('pack'), ...reader.list('snapshot')].sort())
})

test('each kind of marker decodes', () => {
  const [[lease], [claim], [retire]] = ['lease', 'claim', 'retire'].map((kind) => reader.markers(kind))
  const { type, account, paths } = lease.source
  assert.is(lease.key.slice(6, 22), reader.mac('lease', JSON.stringify([type, account, paths])).toString('hex', 0, 8))
  assert.is(bytes(lease.ephemeral).length, 32)
  assert.equal([claim.snapshot, claim.root, claim.gaps, claim.requires], [second.id, second.root, [], []])
  assert.match(retire.packs[0], /^[0-9a-f]{64}$/)
  assert.equal(retire.damaged, [])
  assert.match(reader.list('removal')[0], /^removal\/[0-9a-f]{64}-[0-9a-f]{32}$/)
})

test('a checkpoint has its whole files in its tree, and the start of another beside it', () => {
  const other = new Reader('fixtures/format-1-checkpoint')
  const [{ root, partial, isVouchedFor }] = other.checkpoints()
  assert.ok(isVouchedFor)
  assert.is(other.content(other.child(root, 'notes')).toString(), 'second\n')
  const [{ path, record }] = partial
  assert.equal([path, other.child(root, path)], ['the-last', undefined])
  assert.ok(other.content(record).equals(Buffer.alloc(record.size, 'A long file, of which the start is stored.\n')))
})

test.run()
