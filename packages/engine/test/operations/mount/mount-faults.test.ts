import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { forget, mount, prune, repair } from '../../../src/library.ts'
import { flip } from '../../damage.ts'
import {
  backupTree,
  collectingLog,
  deleteAll,
  keysOf,
  noise,
  quickRepo,
  rejects,
  tempDir,
  WatchedStore,
  writeTree,
} from '../../support.ts'
import { fuseTest, hasHelper, isRoot, mounted, mountLine } from './support.ts'

async function saved(tree) {
  const [store, log] = [new WatchedStore(), collectingLog()]
  const clock = { ahead: 0, now: () => new Date(Date.now() + clock.ahead), sleep: async () => {} }
  const repository = await quickRepo({ store, log, clock })
  const { snapshot } = await backupTree(repository, tree)
  return { store, log, clock, repository, snapshot }
}

function assertFails({ status, stdout, stderr }) {
  assert.equal([status !== 0, stdout], [true, ''])
  assert.match(stderr, 'Input/output error')
}

fuseTest('damaged data gives EIO and a warning, before a repair and after it', async () => {
  const { store, log, repository } = await saved({ a: noise(5_000_000, 'a') })
  const [pack] = await keysOf(store, 'pack/data/')
  await flip(store, pack, 100)

  const damaged = await mounted(repository, async ({ sh }) => assertFails(await sh('cat "$L/a"')))
  assert.ok(damaged.failedRequests > 0)
  assert.is(log.warnings.length, 1)
  assert.match(log.warnings[0], /^Could not read ".*\/latest\/a": .*damaged/)

  await repair(repository, { snapshots: true })
  log.warnings.length = 0
  const repaired = await mounted(repository, async ({ sh, ok }) => {
    assertFails(await sh('cat "$L"/a*'))
    assert.is(await ok('tail -c 10 "$L"/a* | wc -c'), '10\n')
    assertFails(await sh(`cp "$L"/a* ${tempDir()}`))
  })
  assert.is(repaired.incompleteSnapshots.length, 1)
  assert.match(log.warnings.join('\n'), /is incomplete: 1 entry.*A part of it was lost/s)
})

fuseTest('a folder that cannot be read is never empty', async () => {
  const { store, repository } = await saved({ a: 'alpha' })
  await deleteAll(store, 'pack/tree/')
  await mounted(repository, async ({ sh }) => {
    assertFails(await sh('ls "$L"'))
    assertFails(await sh('cat "$L/a"'))
  })
})

for (const op of ['list', 'get']) {
  fuseTest(`a store that fails to ${op} gives EIO, and the mount works again when the store does`, async () => {
    const { store, repository } = await saved({ a: 'alpha' })
    await mounted(repository, async ({ sh, ok }) => {
      const mend = store.fail(op, 'pack/data')
      assertFails(await sh('cat "$L/a"'))
      mend()
      assert.is(await ok('cat "$L/a"'), 'alpha')
    })
  })
}

fuseTest('`latest` does not pass over a snapshot that did not arrive, and the others can be read', async () => {
  const { store, repository } = await saved({ a: 'old' })
  const { snapshot } = await backupTree(repository, { a: 'new' })
  await deleteAll(store, 'index/')
  store.fail('get', `snapshot/${snapshot}`, 'UNREADABLE')
  const result = await mounted(repository, async ({ sh, ok }) => {
    assertFails(await sh('cat "$L/a"'))
    assert.is(await ok('cat "$M"/*/2*/a'), 'old')
  })
  assert.equal(result.incompleteSnapshots, [snapshot])
})

fuseTest('reads go on when a prune moves the data, and a new snapshot appears', async () => {
  const kept = { big: noise(3_000_000, 'big'), note: 'kept' }
  const { store, clock, repository, snapshot } = await saved({ ...kept, gone: noise(900_000, 'gone') })
  await backupTree(repository, kept)
  const before = await keysOf(store, 'pack/data/')

  const result = await mounted(repository, async ({ ok }) => {
    assert.is(await ok('cat "$L/note"'), 'kept')
    await forget(repository, { snapshots: [snapshot] })
    await prune(repository, { maxUnused: { percent: 0 } })
    assert.not.ok((await keysOf(store, 'pack/data/')).includes(before[0]))

    store.calls.length = 0
    await ok(`diff -r "$L" ${writeTree(kept)}`)
    assert.ok(store.callsTo('get', before[0]).length > 0, 'the mount looked in the old place first')

    await backupTree(repository, { note: 'newer' })
    clock.ahead += 11_000
    assert.is(await ok('ls "$M"/* | wc -l; cat "$L/note"'), '3\nnewer')
  })
  assert.is(result.failedRequests, 0)
})

for (const useHelper of [...(isRoot ? [false] : []), ...(hasHelper ? [true] : [])]) {
  fuseTest(
    `a signal unmounts ${useHelper ? 'by fusermount3' : 'directly'} while a read waits for the store`,
    async () => {
      const { store, repository } = await saved({ a: 'alpha' })
      const [target, stop] = [tempDir(), new AbortController()]
      store.before('get', 'pack/data/', () => {
        stop.abort()
        return new Promise(() => {})
      })

      let reader: Promise<unknown[]>
      const onMounted = () => {
        reader = once(spawn('sh', ['-c', `cd ${target}/*/latest && cat a`], { stdio: 'ignore' }), 'exit')
      }
      await rejects(mount(repository, { target, useHelper, onMounted, signal: stop.signal }), 'INTERRUPTED')
      assert.is(mountLine(target), undefined)
      assert.is((await reader)[0], 1)
    },
  )
}

fuseTest('a place that will not do, or a missing helper, is refused with its remedy', async () => {
  const { repository } = await saved({})
  const full = tempDir()
  writeFileSync(join(full, 'file'), '')
  await rejects(mount(repository, { target: full }), 'NOT_EMPTY', /would hide its files/)
  await rejects(mount(repository, { target: join(full, 'file') }), 'TARGET_FAILED', /not a folder/)
  await rejects(mount(repository, { target: join(full, 'absent') }), 'TARGET_FAILED', /Make an empty folder/)
  await mounted(repository, ({ target }) => rejects(mount(repository, { target }), 'NOT_EMPTY', /already mounted/))

  const { PATH } = process.env
  process.env.PATH = full
  try {
    await rejects(mount(repository, { target: tempDir(), useHelper: true }), 'TARGET_FAILED', /not installed.*fuse3/)
  } finally {
    process.env.PATH = PATH
  }
})

test.run()
