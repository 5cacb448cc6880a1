import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { withB2 } from '../../../stores/test/b2/b2-server.ts'
import { check, forget, prune, repair } from '../../src/library.ts'
import { flip } from '../damage.ts'
import { assertRestores, backupTree, noise, quickRepo } from '../support.ts'
import { coveredIn, objectsOf } from './support.ts'

test(
  'parity heals on the B2 stand-in, and goes with what is pruned',
  withB2(async (b2) => {
    const tree = { big: noise(200_000, 'big') }
    const store = await b2.open()
    const repository = await quickRepo({ store, parity: true })
    const { snapshot } = await backupTree(repository, { old: 'old' })
    await backupTree(repository, tree)
    await forget(repository, { snapshots: [snapshot] })
    await prune(repository)

    for (const key of await objectsOf(store)) await flip(store, key)
    await assertRestores(repository, tree)
    assert.equal((await repair(repository)).errors, [])
    assert.equal((await check(repository, { readDataPercent: 100 })).errors, [])
    assert.equal(await coveredIn(store), await objectsOf(store))
    await assertRestores(repository, tree)
  }),
)

test.run()
