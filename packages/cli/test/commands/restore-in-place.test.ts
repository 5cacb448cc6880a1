/** Putting files back where they were: --in-place, --include, and the question on a terminal. */
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { Readable } from 'node:stream'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { backup, localSource, openRepository, openStore } from '../../../engine/src/library.ts'
import { assertRefused, capture, contents, folder, repository, unusedPath } from '../harness.ts'

const repo = await repository()
const docs = folder({ 'tax/a.pdf': 'a', 'tax/b.txt': 'b', 'photos/c.jpg': 'c', note: 'note' })
await repo.ok(['backup', docs])
await repo.ok(['backup', folder({ note: 'other' })])

test('a path goes back to where it was, and nothing else is touched', async () => {
  rmSync(`${docs}/tax`, { recursive: true })
  writeFileSync(`${docs}/note`, 'edited')
  assertRefused(await repo.run(['restore', '--in-place']), 1, /several sources/)

  const result = await repo.ok(['restore', '--in-place', '--path', `${docs}/tax`, '--json'])
  assert.is(result.stderr, '')
  assert.is(result.json().target, docs)
  assert.equal(readdirSync(`${docs}/tax`), ['a.pdf', 'b.txt'])
  assert.is(readFileSync(`${docs}/note`, 'utf8'), 'edited')
})

test('in place, an absolute path is a place first, and a job and a backup by hand are one source', async () => {
  const own = await repository()
  const root = folder({ file: 'saved' })
  const jobs = `[repositories.r]\nlocation = '${own.path}'\n[jobs.j]\npaths = '${root}'`
  await own.ok(['run', '--config', `${folder({ jobs })}/jobs`], { env: { LARDER_REPO: undefined } })
  await own.ok(['backup', root])
  await own.ok(['restore', '--in-place'])

  await own.ok(['backup', folder({ [`.${root}/file`]: 'a copy of the whole path' })])
  assert.is((await own.ok(['restore', '--in-place', '--path', `${root}/file`, '--json'])).json().target, root)
})

test('in place, an absolute path is not taken for the same path beneath the root', async () => {
  const own = await repository()
  const root = folder({ file: 'saved' })
  const inner = `${root}/${root.replace(':', '')}`
  mkdirSync(inner, { recursive: true })
  writeFileSync(`${inner}/file`, 'saved')
  await own.ok(['backup', root])
  for (const at of [root, inner]) writeFileSync(`${at}/file`, 'edited')

  await own.ok(['restore', '--in-place', '--path', `${root}/file`])
  assert.is(readFileSync(`${inner}/file`, 'utf8'), 'edited')
  assert.is(readFileSync(`${root}/file`, 'utf8'), 'saved')
})

test('a terminal is shown what would be lost, and asked', async () => {
  const argv = ['restore', '--in-place', '--source-path', docs, '--delete']
  const answering = async (answer, ...more) => {
    const stdin = Object.assign(Readable.from([`${answer}\n`]), { isTTY: true })
    const [stdout, stderr] = [capture({ isTTY: true }), capture({ isTTY: true })]
    const { status } = await repo.run([...argv, ...more], { stdin, stdout, stderr, env: { TERM: 'dumb' } })
    return { status, said: stderr.bytes().toString() }
  }
  writeFileSync(`${docs}/note`, 'edited')
  writeFileSync(`${docs}/new`, 'new')
  const before = contents(docs)

  const declined = await answering('')
  assert.is(declined.status, 1)
  assert.match(declined.said, /replace note\n {2}delete {2}new\n.*Replace 1 entry and delete 1 entry\? \[y\/N\]/)
  assert.equal(contents(docs), before)

  assert.is((await answering('y')).status, 0)
  assert.not.ok(existsSync(`${docs}/new`))
  assert.equal(await answering('n'), { status: 0, said: '' }, 'nothing is left to ask about')

  writeFileSync(`${docs}/note`, 'edited')
  assert.equal(await answering('n', '--yes'), { status: 0, said: '' })
  assert.is(readFileSync(`${docs}/note`, 'utf8'), 'note')
})

test('--include restores what matches, and the folders that lead there', async () => {
  const argv = ['restore', '--source-path', docs, '--target']
  const target = unusedPath()
  const { stderr } = await repo.ok([...argv, target, '--include', '*.pdf', '--include', 'typo', '--include', 'note'])
  assert.equal(readdirSync(target, { recursive: true }).sort(), ['note', 'tax', 'tax/a.pdf'])
  assert.match(stderr, /^warning: Nothing matches --include typo\.\n$/)

  const unused = unusedPath()
  assertRefused(await repo.run([...argv, unused, '--include', '*.doc']), 1, /Nothing matches/)
  assert.not.ok(existsSync(unused))
})

test('what has no place here is refused', async () => {
  const own = await repository()
  const inPlace = (...more) => own.run(['restore', '--in-place', ...more])
  await own.ok(['backup', '--stdin', 'dump'], { stdin: Readable.from([Buffer.from('data')]) })
  assertRefused(await inPlace(), 1, /records no place/)

  const theirs = folder({ file: 'theirs' })
  const source = localSource([theirs])
  const describe = async (context) => ({ ...(await source.describe(context)), account: 'elsewhere' })
  await backup(await openRepository({ store: await openStore(own.path), threads: 0 }), {
    source: { ...source, describe },
  })
  rmSync(`${theirs}/file`)
  assertRefused(await inPlace('--source', 'local'), 1, /add --account elsewhere/)
  assert.is((await inPlace('--account', 'elsewhere')).status, 0)
  assert.equal(readdirSync(theirs), ['file'])

  const top = folder({ 'plain/file': 'plain' })
  symlinkSync(folder({ file: 'behind' }), `${top}/link`)
  await own.ok(['backup', `${top}/plain`, `${top}/link`])
  assertRefused(await inPlace(), 1, /through the link/)
  assert.is((await inPlace('--path', `${top}/plain`)).status, 0)
})

test.run()
