/** Which snapshot goes into a target that was itself backed up, or that lies in or above a source. */
import * as fs from 'node:fs'
import { localSource } from '@larder/sources'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { backup, restore } from '../../../src/library.ts'
import { collectingLog, dir, quickRepo, rejects, scanTree, tempDir, writeTree } from '../../support.ts'

const onPosix = process.platform === 'win32' ? test.skip : test
const text = (path) => fs.readFileSync(path, 'utf8')
const modeOf = (path) => fs.statSync(path).mode & 0o7777

async function site() {
  const top = writeTree({ config: 'top', shop: { config: 'shop', sub: { config: 'sub' } }, blog: { config: 'blog' } })
  const log = collectingLog()
  const repo = await quickRepo({ log })
  let minute = 0

  /** Each snapshot is newer than the last. */
  const save = async (names, options = {}) => {
    const source = localSource(names.map((name) => `${top}/${name}`))
    return (await backup(repo, { source, time: new Date(Date.UTC(2020, 0, 1, 0, minute++)), ...options })).snapshot
  }

  /** Restores, and checks that a dry run has said the same. */
  const put = async (target, options = {}) => {
    log.warnings.length = 0
    const planned = await restore(repo, { target, overwrite: true, dryRun: true, ...options })
    const foretold = log.warnings.splice(0)
    const result = await restore(repo, { target, overwrite: true, ...options })
    assert.equal([result, log.warnings], [planned, foretold])
    return { ...result, warnings: log.warnings.join('\n') }
  }

  const assertRefused = async (target, message, options = {}) => {
    const before = scanTree(top)
    for (const dryRun of [true, false])
      await rejects(restore(repo, { target, overwrite: true, dryRun, ...options }), 'REFUSED', message)
    assert.equal(scanTree(top), before)
  }
  return { top, shop: `${top}/shop`, repo, save, put, assertRefused }
}

onPosix("latest is the target's own snapshot, however either was named, and even if the folder is gone", async () => {
  for (const [saved, target] of [
    ['shop', 'shop'],
    ['shop', 'link'],
    ['link', 'shop'],
    ['shop', 'blog/../shop/'],
  ]) {
    const { top, shop, save, put } = await site()
    fs.symlinkSync('shop', `${top}/link`)
    const own = await save([saved])
    await save(['blog'])
    fs.writeFileSync(`${shop}/config`, 'spoilt')
    const { snapshot, source, warnings } = await put(`${top}/${target}`)
    assert.equal([snapshot, source.paths, warnings, text(`${shop}/config`)], [own, [`${top}/${saved}`], '', 'shop'])

    fs.rmSync(shop, { recursive: true })
    if (saved === 'shop') assert.is((await put(shop)).snapshot, own)
  }
})

test('of several hosts with one path, latest is this one', async () => {
  const { shop, save, put } = await site()
  const first = await save(['shop'], { account: 'one' })
  await save(['blog'])
  assert.equal(await put(shop).then(({ snapshot, warnings }) => [snapshot, warnings]), [first, ''])
  await save(['shop'], { account: 'two' })
  assert.match((await put(shop)).warnings, 'Several other hosts')

  const own = await save(['shop'])
  const theirs = await save(['shop'], { account: 'two' })
  const { snapshot, warnings } = await put(shop)
  assert.is(snapshot, own)
  assert.match(warnings, /on two, is newer.*--account/)
  assert.is((await put(shop, { filter: { account: 'two' } })).snapshot, theirs)
})

test('a folder comes back from a snapshot whose root has moved above it', async () => {
  const { top, shop, save, put } = await site()
  await save(['shop'], { job: 'sites' })
  fs.writeFileSync(`${shop}/config`, 'newer')
  const moved = await save(['shop', 'blog', 'config'], { job: 'sites' })
  const before = scanTree(shop)

  for (const options of [{}, { snapshot: moved }, { paths: ['shop/config'] }]) {
    fs.writeFileSync(`${shop}/config`, 'spoilt')
    const { snapshot, warnings } = await put(shop, options)
    assert.equal([snapshot, scanTree(shop)], [moved, before])
    assert.match(warnings, 'only that folder is restored')
  }

  fs.rmSync(shop, { recursive: true })
  await put(shop, { paths: ['.'] })
  assert.equal(fs.readdirSync(shop), ['blog', 'config', 'shop'])
  assert.is((await put(top)).snapshot, moved)
})

test('a job that no longer saves the target gives its last snapshot that did, and says so', async () => {
  const { shop, save, put } = await site()
  const last = await save(['shop'], { job: 'sites' })
  await save(['blog'], { job: 'sites' })
  const { snapshot, warnings } = await put(shop)
  assert.is(snapshot, last)
  assert.match(warnings, 'is newer, but does not hold the target')
})

test('a newer copy within a larger folder draws a warning if it differs, even when the target is gone', async () => {
  const { shop, save, put } = await site()
  const own = await save(['shop'])
  await save(['.'])
  assert.is((await put(shop)).warnings, '')

  fs.writeFileSync(`${shop}/config`, 'newer')
  const newer = await save(['.'])
  const advice = new RegExp(`holds the target too, as "shop".*restore ${newer.slice(0, 8)}.* --path "shop"`)
  assert.match((await put(shop)).warnings, advice)

  fs.rmSync(shop, { recursive: true })
  await save(['.'])
  const { snapshot, warnings } = await put(shop)
  assert.is(snapshot, own)
  assert.match(warnings, advice)
})

test('a folder that was only saved within a larger one takes the newest of all', async () => {
  const { top, shop, save, put } = await site()
  await save(['.'])
  fs.writeFileSync(`${top}/blog/dump.sql`, 'dump')
  const dump = await save(['blog/dump.sql'])

  assert.is((await put(shop)).snapshot, dump)
  assert.equal(fs.readdirSync(shop), ['config', 'dump.sql', 'sub'])
  fs.writeFileSync(`${shop}/dump.sql`, 'older')
  assert.is((await put(shop, { paths: ['dump.sql'] })).warnings, '')
  assert.is(text(`${shop}/dump.sql`), 'dump')
})

test("another host's folder does not replace one that this host saved within a larger one", async () => {
  const { shop, save, put, assertRefused } = await site()
  await save(['shop'], { account: 'other' })
  fs.writeFileSync(`${shop}/config`, 'ours')
  await save(['.'])
  await assertRefused(shop, /--path "shop".*--account/)
  await put(shop, { filter: { account: 'other' } })
  assert.is(text(`${shop}/config`), 'shop')
})

test('a guess between sources replaces nothing, whatever filter has left several', async () => {
  for (const [first, second, filter] of [
    [{}, {}, {}],
    [{ tags: ['nightly'] }, { tags: ['nightly'] }, { tags: ['nightly'] }],
    [{ account: 'one' }, { account: 'one' }, { account: 'one' }],
    [{ account: 'one', job: 'nightly' }, { account: 'two', job: 'nightly' }, { job: 'nightly' }],
  ]) {
    const { shop, save, put, assertRefused } = await site()
    await save(['shop'], first)
    await save(['blog'], second)
    const moved = `${shop}2`
    fs.renameSync(shop, moved)
    for (const paths of [[], ['config']]) await assertRefused(moved, /one of several sources/, { filter, paths })
    assert.is((await put(moved, { filter: { sourcePath: shop } })).warnings, '')

    // As a restore that was killed leaves it.
    fs.truncateSync(`${moved}/config`)
    await put(moved, { filter })
    assert.is(text(`${moved}/config`), 'blog')
  }
})

test('patterns are also read from the folder that the target stands for', async () => {
  const { shop, save, put } = await site()
  await save(['shop', 'blog'])
  for (const pattern of ['sub/config', './sub', '/sub', 'shop/sub', `${shop}/sub`]) {
    for (const path of ['config', 'sub/config']) fs.writeFileSync(`${shop}/${path}`, 'live')
    const { warnings } = await put(shop, { exclude: [pattern] })
    assert.equal([text(`${shop}/config`), text(`${shop}/sub/config`)], ['shop', 'live'], pattern)
    assert.not.match(warnings, 'matched nothing')
  }
})

test('a pattern that misses is told before anything is replaced', async () => {
  const shop = writeTree({ sub: { config: 'saved' } })
  const seen = []
  const log = { debug() {}, warn: () => seen.push(text(`${shop}/sub/config`)) }
  const repo = await quickRepo({ log })
  await backup(repo, { source: localSource([shop]) })

  fs.writeFileSync(`${shop}/sub/config`, 'live')
  await restore(repo, { target: shop, overwrite: true, exclude: ['SUB/config'] })
  assert.equal(seen, ['live'])
})

test('a backup of one file does not pass for one of its folder', async () => {
  const { shop, save, put } = await site()
  await save(['shop'])
  await save(['shop/config'])
  assert.match((await put(shop)).warnings, /shop.config on .* only/)
})

test('latest replaces nothing in a folder inside or above its source, or in another source', async () => {
  const { top, shop, save, put, assertRefused } = await site()
  const id = await save(['shop'])
  await assertRefused(top, /--target ".*shop"\./)

  await save(['blog'], { tags: ['nightly'] })
  await assertRefused(`${shop}/sub`, /--target ".*shop" --path "sub"/)
  await assertRefused(shop, /was saved as .*shop.*is of .*blog/, { filter: { tags: ['nightly'] } })

  assert.match((await put(`${shop}/sub`, { snapshot: id })).warnings, 'go straight into')
  assert.is(text(`${shop}/sub/config`), 'shop')
})

test('a new folder, or a file fetched into any folder, takes the newest of all in silence', async () => {
  const { shop, save, put } = await site()
  await save(['shop'])
  const newest = await save(['blog'])
  const [copy, other] = [`${shop}/restored`, writeTree({ mine: '' })]
  for (const { snapshot, warnings } of [await put(copy), await put(other, { paths: ['config'] })])
    assert.equal([snapshot, warnings], [newest, ''])

  const resumed = await put(copy)
  assert.is(resumed.snapshot, newest)
  assert.match(resumed.warnings, 'one of several sources')
})

onPosix('a folder that has other content, and is not the source, keeps its own mode', async () => {
  const home = dir({ notes: 'x', tmp: dir({}, { mode: 0o700 }), etc: dir({}, { mode: 0o700 }) }, { mode: 0o700 })
  const system = writeTree({ home: { me: home }, tmp: dir({}, { mode: 0o1777 }), etc: { passwd: '' } })
  const [me, unrelated, empty] = [`${system}/home/me`, writeTree({ mine: '' }), tempDir()]
  const log = collectingLog()
  const repo = await quickRepo({ log })
  await backup(repo, { source: localSource([me]) })

  for (const folder of [me, empty]) fs.chmodSync(folder, 0o755)
  for (const target of [system, unrelated, me, empty]) await restore(repo, { target, overwrite: true })
  const folders = [system, `${system}/tmp`, `${system}/etc`, unrelated, me, empty]
  assert.equal(folders.map(modeOf), [0o755, 0o1777, 0o755, 0o755, 0o700, 0o700])
  assert.is(text(`${system}/notes`), 'x')
  assert.match(log.warnings.join('\n'), /To put it back, give --target ".*me".*\n.*keeps its mode 755/)
})

test.run()
