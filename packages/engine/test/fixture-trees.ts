/** What the snapshots in fixtures/format-1 hold. The script that wrote them and the test that reads them share this. */
import { KiB, MiB, nameFromBytes } from '@larder/core'
import { dir, file, noise, special, symlink } from './support.ts'

export const FIXTURE_PASSWORD = 'larder fixture password'

/** Short runs of data between holes: enough parts to spill, in few bytes. */
function holey(count) {
  const hole = 64 * KiB
  const runs = Array.from({ length: count }, (_, i) => Buffer.from(`run ${i}\n`))
  const open = async () => {
    let [next, atHole] = [0, false]
    return {
      async read(into) {
        if (atHole || next === count) return 0
        atHole = true
        return runs[next++].copy(into)
      },
      skipHole() {
        const length = atHole ? hole : 0
        atHole = false
        return length
      },
      async close() {},
    }
  }
  return file(Buffer.concat(runs.flatMap((run) => [run, Buffer.alloc(hole)])), { open, sparse: true })
}

const common = {
  empty: '',
  'empty folder': {},
  many: Object.fromEntries(Array.from({ length: 300 }, (_, i) => [`entry-${i}`, `${i}\n`])),
  content: {
    'random.bin': noise(20 * KiB),
    'several-chunks.txt': 'The same line, again and again.\n'.repeat((5 * MiB) / 32),
    'spilled.bin': holey(40),
    'zeros.bin': Buffer.alloc(MiB),
  },
  attributes: dir(
    {
      inline: file('inline\n', { xattrs: { 'user.note': 'short', 'user.empty': '' } }),
      spilled: file('spilled\n', { xattrs: { 'user.large': noise(2000, 'attribute') } }),
      owned: file('owned\n', { mode: 0o640, uid: 4321, gid: 4322, user: 'fixture', group: 'fixture' }),
      'before-1970': file('old\n', { mtime: -1_500_000_001n }),
      'linked-1': file('linked\n', { hardlink: '1' }),
      'linked-2': file('linked\n', { hardlink: '1' }),
      fifo: special('fifo'),
      symlink: symlink('../hello.txt'),
    },
    { mode: 0o750 },
  ),
  names: {
    ['__proto__']: 'proto\n',
    'line\nbreak "quoted" \\': 'control\n',
    'caf\u00e9 \u{1f96b}': 'composed\n',
    'cafe\u0301': 'decomposed\n',
    [nameFromBytes(Uint8Array.of(0x62, 0xff, 0xfe))]: symlink(nameFromBytes(Uint8Array.of(0x74, 0x80))),
  },
}

/** Oldest first. */
export const FIXTURE_SNAPSHOTS = [
  {
    tree: { ...common, 'hello.txt': 'Hello.\n', 'removed.txt': 'Only in the first snapshot.\n' },
    options: { time: new Date('2026-01-01T00:00:00Z'), tags: ['first'], label: 'The first', meta: { key: 'value' } },
  },
  {
    tree: { ...common, 'hello.txt': 'Hello again.\n', 'added.txt': 'Only in the second snapshot.\n' },
    options: { time: new Date('2026-01-02T00:00:00Z'), tags: ['second'], compression: 'off' },
  },
]

/** Public, like the password: they guard nothing but the fixture. */
export const FIXTURE_BACKUP_PASSWORD = 'larder fixture backup-only password'
export const FIXTURE_IDENTITY = 'AGE-SECRET-KEY-1K6SDJ4GC6TW8RRNVUZ6M58M47DKLGDMWLS2XESL0UGTWP9XUPXQQGZCQYR'
export const FIXTURE_RECIPIENT = 'age152x9ef4aef4w45p62hhjrq3sy6f4fz53rq3krc00cv0fsg9dd5rsarkjcg'

/** A device node, and so many files that could not be read. A long list of gaps is stored apart from its snapshot. */
export const FIXTURE_GAP_COUNTS = [1, 80]
export function treeWithGaps(count) {
  const open = () => Promise.reject(new Error('It could not be read.'))
  const unreadable = Array.from({ length: count }, (_, i) => [
    `unreadable-${i}`,
    file('lost', { open, sourceId: `id-${i}` }),
  ])
  const kept = file('kept\n', { sourceId: 'id-kept', extra: { mimeType: 'text/plain' } })
  return { ...Object.fromEntries(unreadable), null: special('chardev', { device: [1, 3] }), kept }
}

const hundred = (text) => Object.fromEntries(Array.from({ length: 100 }, (_, i) => [`f${i}`, `${text} ${i}`]))
const unreadable = file('', { fingerprint: undefined, open: () => Promise.reject(new Error('denied')) })

/** The snapshots of `format-1-hints`, oldest first: a mass change follows the first, and the last has a gap. */
export const HINTS_SNAPSHOTS = [
  hundred('plain'),
  hundred('rewritten'),
  { ...hundred('rewritten'), f0: unreadable },
].map((tree, day) => ({ tree, time: new Date(Date.UTC(2026, 0, 1 + day)) }))

/** What the snapshot in fixtures/format-1-parity holds. */
export const PARITY_TREE = { 'hello.txt': 'Hello.\n', noise: noise(150_000, 'parity') }

/** `format-1-checkpoint` has a snapshot of `before`. A backup of `after` then failed in the middle of its last file. */
export function checkpointTrees() {
  const before = { notes: 'first\n' }
  const saved = { folder: { inner: 'inner\n' }, notes: 'second\n' }
  return { before, saved, large: Buffer.alloc(20 << 20, 'A long file, of which the start is stored.\n') }
}
