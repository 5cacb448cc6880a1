import { spawnSync } from 'node:child_process'
import { appendFileSync, readdirSync, rmSync, statfsSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { noise } from '../../../core/test/support.ts'
import { freshBucket, guestWho, s3Test } from '../../../stores/test/s3/s3-support.ts'
import { parseMaxUnused } from '../../src/input/values.ts'
import { assertRefused, contents, folder, larder, repository, unusedPath } from '../harness.ts'

const kept = folder({ kept: noise(100_000, 'kept') })

/** A client of the repository that `env` names, with one snapshot forgotten and one kept. */
async function withDeadData(env) {
  const run = (argv, more = {}) => larder(argv, { env: { ...env, ...more } })
  await run(['init', '--no-password'])
  const { snapshot } = (await run(['backup', folder({ old: noise(1 << 20) }), '--json'])).json()
  await run(['backup', kept])
  assert.is((await run(['forget', snapshot])).status, 0)
  return run
}

test('--max-unused takes a percentage, a size, 0 or unlimited, and bad values are refused', async () => {
  assert.equal(['2.5%', '1K', '0', 'unlimited'].map(parseMaxUnused), [
    { percent: 2.5 },
    { bytes: 1024 },
    { bytes: 0 },
    { percent: 100 },
  ])
  const { run } = await repository()
  for (const value of ['', '101%', '-1', '%', '0.5', 'lots']) {
    assertRefused(await run(['prune', `--max-unused=${value}`]), 2, /--max-unused needs/)
  }
  assertRefused(await run(['prune', '--max-repack-size', '5%']), 2, /--max-repack-size needs a size/)
  assertRefused(await run(['prune', '--pack-size', '1G']), 2, /pack size/)
})

test('a dry run changes nothing, and a real one says what it freed', async () => {
  const path = unusedPath()
  const run = await withDeadData({ LARDER_REPO: path })
  const before = contents(path)
  assert.match((await run(['prune', '-n'])).stdout, /To delete: 2 packs[^$]*would free about 1\.0 MiB/)
  const { bytesFreed, packsDeleted, packsRewritten } = (await run(['prune', '-n', '--json'])).json()
  assert.equal([bytesFreed >> 20, packsDeleted, packsRewritten, contents(path)], [1, 2, 0, before])
  const { status, lines, stderr } = await run(['prune'])
  assert.equal([status, lines.at(-1), stderr], [0, 'Freed 1.0 MiB.', ''])

  rmSync(join(path, 'snapshot'), { recursive: true })
  assertRefused(await run(['prune']), 1, /--delete-everything/)
  assert.is((await run(['prune', '--delete-everything', '--json'])).json().packsDeleted, 2)
})

test('missing data is exit 4', async () => {
  const path = unusedPath()
  const run = await withDeadData({ LARDER_REPO: path })
  rmSync(join(path, 'pack', 'data'), { recursive: true })
  const { status, stderr } = await run(['prune'])
  assert.is(status, 4)
  assert.match(stderr, /needs data that is missing[^$]*larder check/)
})

s3Test('refused deletes are exit 1, and free nothing', async () => {
  const place = await freshBucket()
  const run = await withDeadData({ ...place.env, LARDER_REPO: place.location })
  const refused = await run(['prune', '--json'], await guestWho(place, ['s3:GetObject', 's3:PutObject']))
  assert.match(refused.stderr, /refused to delete 2 objects/, refused.stderr)
  assert.equal([refused.status, refused.json().bytesFreed, refused.json().refused.length], [1, 0, 2])
  // The same user, since Ceph hides what a guest wrote from the bucket's owner.
  const mayDelete = await guestWho(place, ['s3:GetObject', 's3:PutObject', 's3:DeleteObject'])
  assert.is((await run(['prune', '--json'], mayDelete)).json().packsDeleted, 2)
})

const disk = folder()
const isMounted = spawnSync('mount', ['-t', 'tmpfs', '-o', 'size=4m', 'tmpfs', disk]).status === 0
if (isMounted) process.prependListener('exit', () => spawnSync('umount', [disk]))
else console.log('The test on a full disk is skipped: it needs the right to mount a tmpfs.')
const diskTest = isMounted ? test : test.skip

diskTest('on a full disk a backup is exit 1, old snapshots restore, and prune makes room', async () => {
  const path = join(disk, 'repo')
  const run = await withDeadData({ LARDER_REPO: path })
  const assertIntact = async () => {
    const target = unusedPath()
    assert.is((await run(['restore', '--target', target])).status, 0)
    assert.equal([contents(target), readdirSync(join(path, 'snapshot')).length], [contents(kept), 1])
  }

  // Packs are written side by side, so one's parity may meet the full disk before another pack does.
  const filling = await run(['backup', folder({ big: noise(8 << 20, 'big') }), '--pack-size', '1M'])
  const stderr = filling.stderr.replace(/^warning: pack\S+ is stored without parity.*\n/, '')
  assertRefused({ ...filling, stderr }, 1, /full|space/)
  assert.throws(() => appendFileSync(join(disk, 'filler'), new Uint8Array(4 << 20)), /ENOSPC/)
  assert.is(statfsSync(disk).bavail, 0)
  assertRefused(await run(['backup', kept]), 1, /full|space/)
  await assertIntact()

  const pruned = await run(['prune', '--json'])
  assert.equal([pruned.status, pruned.stderr], [0, ''])
  assert.ok(pruned.json().bytesFreed > 1 << 20)
  await assertIntact()
  assert.is((await run(['backup', folder({ next: noise(500_000, 'next') })])).status, 0)
})

test.run()
