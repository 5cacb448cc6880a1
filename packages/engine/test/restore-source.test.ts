/** Which snapshot goes into a target that was itself backed up, or that lies in or above a source. */
import * as fs from 'node:fs'
import { localSource } from '@larder/sources'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { backup, restore } from '../src/library.ts'
import { collectingLog, dir, quickRepo, rejects, scanTree, tempDir, writeTree } from './support.ts'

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

test("a folder's own backups that have long stopped draw a warning", async () => {
  const { shop, save, put } = await site()
  await save(['shop'])
  await save(['.'])
  assert.is((await put(shop)).warnings, '')
  await save(['.'], { time: new Date('2021-01-01') })
  assert.match((await put(shop)).warnings, 'holds the target too, as "shop"')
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
