import { chmodSync, closeSync, ftruncateSync, openSync, writeFileSync, writeSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { backup, localSource } from '../../../src/library.ts'
import {
  assertSameTrees,
  backupTree,
  collectingLog,
  dir,
  file,
  inspect,
  noise,
  quickRepo,
  special,
  symlink,
  tempDir,
  WatchedStore,
  writeTree,
} from '../../support.ts'
import { fuseTest, hasFuse, hasHelper, isRoot, mounted, mountLine } from './support.ts'

const MiB = 2 ** 20
const BIG = noise(3 * MiB + 17, 'big')

async function saved(tree, options = {}) {
  const repository = await quickRepo(options)
  await backupTree(repository, tree)
  return repository
}

fuseTest('a copy out of the mount equals the source, in all that a file system keeps', async () => {
  const source = writeTree({
    big: BIG,
    empty: '',
    'not-utf8-\udcff\n': 'bytes',
    private: dir({ tool: file('#!/bin/sh', { mode: 0o4750, uid: 1234, gid: 5678 }) }, { mode: 0o700 }),
    old: file('before 1970', { mtime: -1_500_000_001n }),
    one: file('linked', { hardlink: 'a' }),
    sub: { two: file('linked', { hardlink: 'a' }), nothing: {} },
    link: symlink('far/\udcfe'),
    pipe: special('fifo'),
    many: Object.fromEntries(Array.from({ length: 300 }, (_, i) => [`${'n'.repeat(i % 200)}${i}`, `${i}`])),
    ...(isRoot && { device: special('chardev', { device: [259, 70_000] }) }),
  })
  const log = collectingLog()
  const repository = await quickRepo({ log })
  await backup(repository, { source: localSource([source]) })

  const copy = join(tempDir(), 'copy')
  const result = await mounted(repository, async ({ ok, sh, target }) => {
    await ok(`cp -a "$L" ${copy}`)
    assert.match(mountLine(target), /fuse\.larder ro,nosuid,nodev/)
    assert.match((await sh('touch "$L/new"')).stderr, 'Read-only file system')
    assert.match((await sh('cat "$L/absent"')).stderr, 'No such file')
  })
  assertSameTrees(copy, source)
  assert.equal([result, log.warnings], [{ failedRequests: 0, incompleteSnapshots: [] }, []])
})

fuseTest('random reads, holes and extended attributes', async () => {
  const source = tempDir()
  writeFileSync(join(source, 'big'), BIG)
  const fd = openSync(join(source, 'sparse'), 'w')
  writeSync(fd, 'middle', 40 * MiB)
  ftruncateSync(fd, 100 * MiB)
  closeSync(fd)
  const repository = await quickRepo()
  await backup(repository, { source: localSource([source]) })

  await mounted(repository, async ({ ok }) => {
    for (const at of [3 * MiB + 10, 5, 2 * MiB - 3]) {
      const read = await ok(`dd if="$L/big" iflag=skip_bytes,count_bytes skip=${at} count=70000 status=none`)
      assert.ok(Buffer.from(read, 'latin1').equals(BIG.subarray(at, at + 70_000)), `at ${at}`)
    }
    const program = `import os, sys
fd = os.open(sys.argv[1], os.O_RDONLY)
data = os.lseek(fd, 0, os.SEEK_DATA)
print(data, os.lseek(fd, data, os.SEEK_HOLE) - data, os.fstat(fd).st_blocks * 512, os.pread(fd, 8, ${40 * MiB - 1}))`
    assert.is(await ok(`python3 -c '${program}' "$L/sparse"`), `${40 * MiB} 4096 4096 b'\\x00middle\\x00'\n`)
  })

  const xattrs = { 'user.long': 'x'.repeat(3000), 'user.none': '' }
  await mounted(await saved({ a: file('a', { xattrs }) }), async ({ ok }) => {
    const program = 'import os, sys; p = sys.argv[1]; print([(n, len(os.getxattr(p, n))) for n in os.listxattr(p)])'
    assert.is(await ok(`python3 -c '${program}' "$L/a"`), "[('user.long', 3000), ('user.none', 0)]\n")
  })
})

fuseTest('names of a hard link that were saved with different contents each show their own', async () => {
  const repository = await saved({ a: file('before', { hardlink: 'x' }), b: file('after!', { hardlink: 'x' }) })
  await mounted(repository, async ({ ok }) => assert.is(await ok('cat "$L/a" "$L/b"'), 'beforeafter!'))
})

fuseTest('reading a whole tree fetches each frame once, and the workers read ahead', async () => {
  const store = new WatchedStore()
  store.remote = true
  const tree = Object.fromEntries(Array.from({ length: 200 }, (_, i) => [`f${1000 + i}`, noise(40_000, `f${i}`)]))
  const repository = await saved(tree, { store, threads: 1 })
  const [pack] = (await inspect(repository)).packs.data.packs
  assert.ok(pack.footer.frameCount > 6)

  store.calls.length = 0
  await mounted(repository, ({ ok }) => ok(`diff -r "$L" ${writeTree(tree)}`))
  assert.is(store.callsTo('get', 'pack/data/').length, 3)
})

fuseTest('past its limit the mount has the kernel forget folders, and inode numbers stay', async () => {
  const tree = Object.fromEntries(Array.from({ length: 150 }, (_, i) => [`d${1000 + i}`, { a: 'a' }]))
  const store = new WatchedStore()
  const repository = await saved(tree, { store })

  const staysCached = async (mostNodes) => {
    let isCached: boolean
    const work = async ({ ok }) => {
      const walk = 'cat "$L"/d1000/a > /dev/null; for d in "$L"/*; do echo "$d"/*; done | xargs stat -c %i'
      const first = await ok(walk)
      isCached = (await ok('fincore -nbo PAGES "$L"/d1000/a')).trim() !== '0'
      assert.is(await ok(walk), first)
      assert.is(new Set(first.trim().split('\n')).size, 150)
    }
    assert.is((await mounted(repository, work, { mostNodes })).failedRequests, 0)
    return isCached
  }
  assert.equal([await staysCached(1000), await staysCached(10)], [true, false])
})

const rootTest = hasFuse && isRoot ? test : test.skip

rootTest('other users see nothing unless asked for, and then what modes and ACLs allow', async () => {
  // Version 2, then tag, permissions and id: the owner may write, user 4321 may read, and the group may not.
  const acl = '02000000 01000600ffffffff 02000400e1100000 04000000ffffffff 10000400ffffffff 20000000ffffffff'
  const xattrs = { 'system.posix_acl_access': Buffer.from(acl.replaceAll(' ', ''), 'hex') }
  const repository = await saved({
    open: file('open', { mode: 0o644, uid: 0, gid: 0 }),
    secret: file('secret', { mode: 0o600, uid: 0, gid: 0 }),
    shared: file('shared', { mode: 0o640, uid: 0, gid: 4322, xattrs }),
  })
  const readBy = async (id, allowOther) => {
    const target = tempDir()
    chmodSync(target, 0o755)
    let read: string
    const work = async ({ sh }) => {
      const asUser = `setpriv --reuid ${id} --regid ${id} --clear-groups`
      read = (await sh(`cd "$L" && ${asUser} cat open secret shared`)).stdout
    }
    await mounted(repository, work, { target, allowOther })
    return read
  }
  assert.equal(
    [await readBy(4321, false), await readBy(4321, true), await readBy(4322, true)],
    ['', 'openshared', 'open'],
  )
})

const helperTest = hasFuse && hasHelper ? test : test.skip

helperTest('fusermount3 mounts it too', async () => {
  const work = async ({ ok, target }) => {
    assert.is(await ok('cat "$L/a"'), 'alpha')
    assert.match(mountLine(target), /fuse\.larder ro,nosuid,nodev/)
  }
  await mounted(await saved({ a: 'alpha' }), work, { useHelper: true })
})

test.run()
