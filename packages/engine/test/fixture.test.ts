import { TreeReader } from '@larder/core'
import { readXattrs } from '@larder/sources'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { listSnapshots, openRepository, openStore } from '../src/library.ts'
import { FIXTURE_PASSWORD, FIXTURE_SNAPSHOTS } from './fixture-trees.ts'
import { assertSameTrees, collectingLog, inspect, restored, WatchedStore, writeTree } from './support.ts'

const log = collectingLog()
const store = new WatchedStore(await openStore('fixtures/format-1'))
for (const op of ['put', 'delete']) store.fail(op, '', 'DENIED')
const repo = await openRepository({ store, password: FIXTURE_PASSWORD, log })

test('every snapshot of the format 1 fixture restores as it was described', async () => {
  const snapshots = (await listSnapshots(repo)).snapshots.reverse()
  assert.equal(log.warnings, [])
  assert.equal(
    snapshots.map(({ parent }) => parent),
    [null, snapshots[0].id],
  )
  for (const [i, { tree, options }] of FIXTURE_SNAPSHOTS.entries()) {
    const { id, created, tags, label, meta, source } = snapshots[i]
    assert.equal(
      [created, tags, label, meta, source.account],
      [options.time, options.tags, options.label ?? null, options.meta ?? {}, 'fixture'],
    )
    const [actual, expected] = [await restored(repo, { snapshot: id }), writeTree(tree)]
    assertSameTrees(actual, expected)
    for (const path of ['attributes/inline', 'attributes/spilled']) {
      assert.equal(readXattrs(`${actual}/${path}`), readXattrs(`${expected}/${path}`))
    }
  }
})

test('the fixture holds the forms that only large things take', async () => {
  const core = await inspect(repo)
  const tree = new TreeReader(core)
  const at = (path) => tree.lookup(core.snapshots.all[0].root, path)
  assert.ok((await at('content/spilled.bin')).content.depth > 0)
  assert.ok((await at('content/several-chunks.txt')).content.parts.length > 1)
  assert.is((await at('content/zeros.bin')).content.parts[0].link, null)
  assert.type((await at('attributes/spilled')).xattrs, 'string')
  assert.instance((await at('attributes/inline')).xattrs, Array)
  assert.ok((await at('many')).files > 256)
})

test.run()
