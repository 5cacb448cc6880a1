/** What the page is told, with no browser. */
import { join } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { folder, larder, repository } from '../../../cli/test/harness.ts'
import { begin } from '../../../engine/src/index.ts'
import { backupTree, quickRepo } from '../../../engine/test/support.ts'
import { answer } from '../../src/reader/answers.ts'
import { Reader } from '../../src/reader/reader.ts'
import { machinesOf } from '../../src/ui/machines.ts'
import { encodeQuery } from '../../src/urls.ts'
import { send, serving, unzipped } from '../support.ts'

test('names are in the order that people expect, across pages, in a search and among changes', async () => {
  const repo = await quickRepo()
  const numbered = Array.from({ length: 250 }, (_, i) => `file${i + 1}`)
  const sorted = ['apple', 'Äpple', 'Banana', 'école', 'Egg', ...numbered, 'Zebra']
  const before = await backupTree(repo, { apple: 'old' })
  const { snapshot } = await backupTree(repo, { ...Object.fromEntries(sorted.map((name) => [name, 'x'])), zoo: {} })
  const reader = new Reader(begin(repo, {}).repo)
  const paths = async (call, input) => (await answer(reader, call, input)).rows.map(({ path }) => path)

  const pages = [await paths('list', { snapshot }), await paths('list', { snapshot, page: '2' })]
  assert.equal(pages.flat(), ['zoo', ...sorted])
  assert.equal(await paths('list', { snapshot, sort: 'size', filter: 'file' }), numbered.slice(0, 200))
  assert.equal(await paths('search', { query: 'file' }), numbered)
  assert.equal(await paths('changes', { from: before.snapshot, to: snapshot }), [...sorted, 'zoo'])
})

test('a selection comes as one ZIP, and never without one of its entries', async () => {
  const { path, ok } = await repository()
  await ok(['backup', folder({ 'top/a': 'a', 'top/b': 'b', 'top/c&d=%41': 'c', 'top/sub/deep/e': 'e', f: 'f' })])
  await serving(path, async ({ url }) => {
    const get = (place, pick) => send(`${url}download/latest/${place}${encodeQuery({ pick })}`)
    const { bytes, headers } = await get('top', 'sub/c&d=%41/a/a')
    const files = Object.entries(unzipped(bytes)).map(([name, content]) => `${name} ${content}`)
    assert.equal(files, ['top/ ', 'top/a a', 'top/c&d=%41 c', 'top/sub/ ', 'top/sub/deep/ ', 'top/sub/deep/e e'])
    assert.match(headers['content-disposition'], 'top-selection.zip')
    assert.equal(Object.keys(unzipped((await get('', 'f')).bytes)), ['f'])
    for (const pick of ['a/missing', '../f']) assert.is((await get('top', pick)).status, 404)
    assert.is((await get('top', '/')).status, 400)
  })
})

test('health is that of "larder status", by machine and with the worst first', async () => {
  const { path, ok, run } = await repository()
  const [docs, photos] = [folder({ a: 'a' }), folder({ b: 'b' })]
  for (const account of ['pc10', 'pc2', 'server']) await ok(['backup', docs, '--account', account])
  await ok(['backup', photos, '--account', 'server', '--time', '2020-01-01'])
  const job = `[repositories.r]\nlocation = '${path}'\n[jobs.lost]\naccount = 'web'\npaths = ['missing']\n`
  await larder(['run', 'lost', '--config', `${folder({ 'jobs.toml': job })}/jobs.toml`])
  const status = (await run(['status', '--json'])).json()

  await serving(path, async ({ url }) => {
    const ask = async (call) => JSON.parse((await send(`${url}api/${call}`)).text)
    const { sources, repoFlags } = await ask('overview')
    const { rows } = await ask('health')
    const verdicts = (list) => list.map(({ state, problems }) => [state, problems])
    assert.equal(verdicts(rows), verdicts(status.sources))
    assert.equal(repoFlags, [['--repo', path]])

    const outline = (machines) => machines.map(({ account, rows }) => `${account}: ${rows.map(({ state }) => state)}`)
    assert.equal(outline(machinesOf(rows, sources)), ['web: failed', 'server: stale,ok', 'pc2: ok', 'pc10: ok'])
    assert.equal(outline(machinesOf([], sources)), ['pc2: unknown', 'pc10: unknown', 'server: unknown,unknown'])
  })
})

test('the restore command names a saved repository as "serve" was told to', async () => {
  const { path } = await repository()
  const config = join(
    folder({ 'jobs.toml': `[repositories.saved]\nlocation = '${path}'\n[jobs.j]\npaths = ['.']\n` }),
    'jobs.toml',
  )
  const work = async ({ url }) => {
    const { repoFlags } = JSON.parse((await send(`${url}api/overview`)).text)
    assert.equal(repoFlags.flat(), ['--config', config, '--repo', 'saved'])
  }
  await serving('saved', work, { flags: ['--config', config] })
})

test.run()
