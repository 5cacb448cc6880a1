/** `restore --delete` removes what came after the snapshot, and nothing that the snapshot merely left out. */
import { spawnSync } from 'node:child_process'
import * as fs from 'node:fs'
import { dirname } from 'node:path'
import { Readable } from 'node:stream'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { encodeRules } from '../../../engine/src/exclusions/record.ts'
import { assertRefused, contents, folder, repository, unusedPath } from '../harness.ts'

const repo = await repository()
const backUp = async (...argv) => (await repo.ok(['backup', '--json', ...argv])).json().snapshot
const putBack = async (id, ...more) =>
  (await repo.ok(['restore', id, '--in-place', '--delete', '--json', ...more])).json()

/** Written after the backup, so that their age spares none. */
function write(root, ...paths) {
  for (const path of paths) {
    fs.mkdirSync(dirname(`${root}/${path}`), { recursive: true })
    fs.writeFileSync(`${root}/${path}`, 'new')
  }
}

function assertThere(root, paths) {
  assert.equal(
    paths.filter((path) => !fs.existsSync(`${root}/${path}`)),
    [],
  )
}

test('it deletes what is new, follows no link, and lists it all in a dry run', async () => {
  const root = folder({ 'dir/file': 'saved' })
  const outside = folder({ precious: 'outside' })
  const id = await backUp(root)
  const before = contents(root)
  const time = fs.statSync(`${root}/dir`).mtimeMs
  write(root, 'dir/new', 'more/deep/new')
  fs.symlinkSync(outside, `${root}/link`)

  const expected = ['dir/new', 'link', 'more/deep/new', 'more/deep', 'more']
  assert.equal((await putBack(id, '--dry-run')).deleted, expected)
  assertThere(root, expected)
  assert.equal((await putBack(id)).deleted, expected)
  assert.equal(contents(root), before)
  assertThere(outside, ['precious'])
  assert.ok(Math.abs(fs.statSync(`${root}/dir`).mtimeMs - time) < 1)
})

test('it spares what the backup left out, also from a copy and in another folder', async () => {
  const root = folder({
    README: 'saved',
    shrinks: 'x'.repeat(2000),
    '.larderignore': '*.o\n',
    'hidden/.larderignore': '*\n',
    'cache/CACHEDIR.TAG': 'Signature: 8a477f597d28d172789f06886806bc55',
    'marked/.nobackup': '',
  })
  const rules = ['-e', '*.log', '-e', '$PLACE/vm', '--exclude-caches', '--exclude-if-present', '.nobackup']
  const argv = ['backup', root, ...rules, '--exclude-larger-than', '1K', '--json']
  const id = (await repo.ok(argv, { env: { PLACE: root } })).json().snapshot

  fs.rmSync(`${root}/.larderignore`)
  const spared = ['a.log', 'new/b.log', 'vm/disk', 'c.o', 'hidden/d', 'cache/e', 'marked/f', 'shrinks', 'readme']
  spared.push('x.larder-aside', 'aux~6871d72d.c', 'lost+found/g', 'mine', 'old/config', 'old/keys/k', 'old/pack/p')
  write(root, ...spared, 'new/goes')
  fs.writeFileSync(`${root}/large`, 'x'.repeat(2000))
  const elsewhere = folder()
  fs.cpSync(root, elsewhere, { recursive: true })

  assert.equal((await putBack(id, '-e', 'mine')).deleted, ['new/goes'])
  assertThere(root, [...spared, 'large'])

  const copy = await repository()
  await repo.ok(['copy', id, '--to', copy.path])
  const result = await copy.ok(['restore', '-t', elsewhere, '--overwrite', '--delete', '-e', 'mine', '--json'])
  assert.equal(result.json().deleted, ['new/goes'])
})

test('it spares what an ignore file or a marker left out that was never saved and is now gone', async () => {
  const root = folder({ file: 'saved', 'secret/old': '', '.larderignore': 'secret\n', 'marked/.nobackup': '' })
  const id = await backUp(root, '-e', '.*', '--exclude-if-present', '.nobackup')
  fs.rmSync(`${root}/.larderignore`)
  fs.rmSync(`${root}/marked/.nobackup`)
  write(root, 'secret/new', 'marked/new', 'goes')
  assert.equal((await putBack(id)).deleted, ['goes'])
})

test('it spares what was there during the backup, whatever the rules say', async () => {
  const away = folder({ file: 'saved', passed: 'never saved' })
  const root = folder({ file: 'saved' })
  const id = await backUp(root, '--as-path', away)
  assert.equal((await putBack(id)).spared, [
    { path: 'passed', reason: 'it was there during the backup, which left it out' },
  ])
})

test('--skip-unchanged records new rules, once', async () => {
  const root = folder({ file: 'saved' })
  await backUp(root)
  await backUp(root, '--skip-unchanged', '-e', 'vm')
  assert.is(await backUp(root, '--skip-unchanged', '-e', 'vm'), null)
  write(root, 'vm/disk', 'goes')
  assert.equal((await putBack('latest', '--source-path', root)).deleted, ['goes'])
})

test('an edit erases the name of a file that was too large to save', async () => {
  const id = await backUp(folder({ file: 'saved', private: 'x'.repeat(2000) }), '--exclude-larger-than', '1K')
  const { edited } = (await repo.ok(['edit', id, '-e', 'private', '--json'])).json()
  assert.equal(edited[0].removed, ['private'])
  assertRefused(await repo.run(['restore', edited[0].to, '--in-place', '--delete']), 1, /does not record all/)
})

const onUnix = process.platform === 'win32' ? test.skip : test
onUnix('only the variables that a pattern uses are recorded', () => {
  const env = { PLACE: '/place', TOKEN: 'secret' }
  const patterns = ['$PLACE/vm', '$token', '%TOKEN%', 'a$TOKEN'].map((pattern) => ({ pattern, env }))
  const { variables } = JSON.parse(encodeRules(patterns, { markers: [], tooLarge: [] }))
  assert.equal(Object.keys(variables), ['HOME', 'PLACE'])
})

test('it stays within the paths that were saved, and those that are restored', async () => {
  const root = folder({ 'a/file': 'a', 'a/out/in/file': 'named', 'b/file': 'b', 'b/sub/file': 'b' })
  const id = await backUp(`${root}/a`, `${root}/a/out/in`, `${root}/b`, '-e', 'out')
  write(root, 'sibling', 'a/new', 'a/out/new', 'a/out/in/new', 'b/new', 'b/sub/new')

  assert.equal((await putBack(id, '--include', 'sub', '-n')).deleted, ['b/sub/new'])
  assert.equal((await putBack(id, '--path', `${root}/b`)).deleted, ['b/new', 'b/sub/new'])
  assert.equal((await putBack(id)).deleted, ['a/new', 'a/out/in/new'])
})

test('it spares gaps, the repository and the password file', async () => {
  const root = folder({ file: 'saved' })
  const inner = ['-r', `${root}/store/repo`]
  await repo.ok(['init', ...inner], { env: { LARDER_PASSWORD: 'a long and private phrase' } })
  const env = { LARDER_PASSWORD: 'a long and private phrase' }
  assert.is((await repo.run(['backup', root, `${root}/unread`, ...inner], { env })).status, 3)

  write(root, 'unread/file', 'goes', 'conf/jobs.toml')
  fs.writeFileSync(`${root}/password`, env.LARDER_PASSWORD)
  const argv = ['restore', '--in-place', '--delete', '--json', ...inner, '--password-file', `${root}/password`]
  assert.equal((await repo.ok(argv, { env: { LARDER_CONFIG: `${root}/conf/jobs.toml` } })).json().deleted, ['goes'])
})

test("it spares a repository's password file, even if the jobs file has no job or a faulty one", async () => {
  const root = folder({ file: 'saved' })
  const id = await backUp(root)
  for (const job of ['', '[jobs.j]\nmisspelt = 1']) {
    write(root, 'secret', 'goes')
    const jobs = `[repositories.r]\nlocation = 'r'\npassword-file = '${root}/secret'\n${job}`
    const config = `${folder({ 'jobs.toml': jobs })}/jobs.toml`
    assert.equal((await putBack(id, '--config', config)).deleted, ['goes'])
  }
})

test('it refuses a snapshot that cannot say what it left out, and a target that is another folder', async () => {
  const top = folder({ 'root/file': 'saved', 'root/cut': 'cut', beside: 'beside' })
  const root = `${top}/root`
  const before = contents(top)
  const refused = async (why, ...argv) => assertRefused(await repo.run(['restore', '--delete', ...argv]), 1, why)

  const id = await backUp(root)
  await refused(/another folder/, id, '-t', top, '--overwrite')
  const { edited } = (await repo.ok(['edit', id, '-e', 'cut', '--json'])).json()
  await refused(/does not record all/, edited[0].to, '--in-place')
  await refused(
    /list of paths/,
    await backUp('--files-from', `${folder({ list: `${root}/file\n` })}/list`),
    '--in-place',
  )
  await repo.ok(['backup', '--stdin', 'dump'], { stdin: Readable.from([Buffer.from('data')]) })
  await refused(/not of local files/, '--source', 'stream', '-t', root, '--overwrite')
  assertRefused(await repo.run(['restore', '--delete', '--zip', unusedPath()]), 2, /--delete/)
  assert.equal(contents(top), before)
})

test('nothing is deleted unless all was restored', async () => {
  const own = await repository(undefined, { parity: false })
  const root = folder({ file: 'the only copy' })
  await own.ok(['backup', root])
  fs.renameSync(`${root}/file`, `${root}/renamed`)
  fs.rmSync(`${own.path}/pack/data`, { recursive: true })

  const result = await own.run(['restore', '--in-place', '--delete'])
  assert.is(result.status, 4)
  assert.match(result.stderr, /Nothing was deleted/)
  assertThere(root, ['renamed'])
})

test('an older snapshot does not pass for the latest when that cannot be read', async () => {
  const own = await repository(undefined, { parity: false })
  const root = folder({ file: 'saved' })
  await own.ok(['backup', root])
  write(root, 'newer')
  fs.writeFileSync(`${own.path}/snapshot/${'0'.repeat(64)}`, 'junk')
  assert.match((await own.run(['restore', '--in-place', '--delete'])).stderr, /may be the latest/)
  assertThere(root, ['newer'])
})

const release = process.env.LARDER_TEST_RELEASE
const withRelease = release ? test : test.skip
withRelease("the first release's snapshots serve only if they had no exclusions, and it reads ours", async () => {
  const old = (...argv) =>
    spawnSync(process.execPath, [release, ...argv, '-r', repo.path, '--json'], { encoding: 'utf8' })
  const root = folder({ file: 'saved' })
  const plain = JSON.parse(old('backup', root).stdout).snapshot
  const partial = JSON.parse(old('backup', root, '-e', '*.log').stdout).snapshot
  write(root, 'a.log')
  assertRefused(await repo.run(['restore', partial, '--in-place', '--delete']), 1, /does not record all/)
  assert.equal((await putBack(plain)).deleted, ['a.log'])

  const target = unusedPath()
  assert.is(old('restore', await backUp(root, '-e', '*.log'), '--target', target).status, 0)
  assert.equal(contents(target), contents(root))
})

const mount = (at) => process.platform === 'linux' && spawnSync('mount', ['-t', 'tmpfs', 'tmpfs', at]).status === 0
const probe = folder()
const withMounts = mount(probe) && spawnSync('umount', [probe]).status === 0 ? test : test.skip
withMounts('it leaves mounts alone', async () => {
  const root = folder({ 'saved/file': 'saved' })
  const id = await backUp(root)
  fs.mkdirSync(`${root}/new/disk`, { recursive: true })
  const points = [`${root}/saved`, `${root}/new/disk`]
  try {
    assert.ok(points.every(mount))
    write(root, 'saved/theirs', 'new/disk/theirs', 'new/goes')
    assert.equal((await putBack(id)).deleted, ['new/goes'])
  } finally {
    for (const point of points) spawnSync('umount', [point])
  }
})

test.run()
