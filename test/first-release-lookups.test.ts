/** The first release knows nothing of lookup tables and pack lists. LARDER_TEST_RELEASE is its bin/run.js. */
import { rmSync, writeFileSync } from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { unusedPath } from '../packages/cli/test/harness.ts'
import { backup, check, localSource, openStore } from '../packages/engine/src/library.ts'
import {
  ALWAYS_SEEK,
  assertSameTrees,
  clockAhead,
  keysOf,
  noise,
  quickRepo,
  restored,
  withLookupCosts,
  writeTree,
} from '../packages/engine/test/support.ts'
import { RELEASE, runRelease } from './support/release.ts'

const withRelease = RELEASE ? test : test.skip

withRelease("the release restores, backs up and prunes beside them, and today's backup catches up", () =>
  withLookupCosts(ALWAYS_SEEK, async () => {
    const [path, target] = [unusedPath(), unusedPath()]
    const store = await openStore(path)
    const repository = await quickRepo({ store, clock: clockAhead() })
    const source = writeTree({ big: noise(300_000, 'big'), note: 'a note' })
    const save = () => backup(repository, { source: localSource([source]) })
    const old = (...argv) => runRelease({ PATH: process.env.PATH }, [...argv, '-r', path])

    await save()
    const tables = await keysOf(store, 'index/lookup/data/')
    old('restore', 'latest', '--target', target)
    assertSameTrees(target, source)

    // The release moves the data of a snapshot that has a list, and replaces the catalogs that the tables cover.
    rmSync(`${source}/big`)
    await save()
    old('forget', '--keep-last', '1')
    old('prune', '--max-unused', '0')
    await save()
    writeFileSync(`${source}/new`, 'new')
    old('backup', source)
    await save()

    assertSameTrees(await restored(repository), source)
    assert.equal((await check(repository, { readDataPercent: 100 })).errors, [])
    assert.ok((await keysOf(store, 'index/lookup/data/')).length > tables.length)
    old('check', '--read-data')
  }),
)

test.run()
