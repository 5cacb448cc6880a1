import { randomBytes } from 'node:crypto'
import { chmodSync, existsSync, readdirSync, rmSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs'
import { join, relative } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { capture, contents, folder, larder, repository, unusedPath } from '../harness.ts'

const binary = randomBytes(300_000)
const source = folder({ 'a.txt': 'alpha\n', 'docs/b.bin': binary, 'docs/deep/c.txt': 'c' })
symlinkSync('a.txt', join(source, 'link'))
chmodSync(join(source, 'a.txt'), 0o640)
utimesSync(join(source, 'a.txt'), new Date(2020, 1, 3, 4, 5, 6), new Date(2020, 1, 3, 4, 5, 6))
const repo = await repository()
const first = (await repo.ok(['backup', '--json', source])).json()

test('backup reports its counts as JSON', () => {
  assert.match(first.snapshot, /^[0-9a-f]{64}$/)
  assert.equal([first.filesNew, first.filesChanged, first.dirsNew, first.errors], [4, 0, 2, []])
  assert.ok(first.bytesAddedRaw >= binary.length && first.bytesAddedStored >= binary.length)
})

test('backup prints a summary, what changed with -v, and nothing with -q', async () => {
  const { ok } = await repository()
  const files = folder({ kept: '1', gone: '2' })
  const quiet = await ok(['backup', '-q', files])
  assert.equal([quiet.stdout, quiet.stderr], ['', ''])
  rmSync(join(files, 'gone'))
  writeFileSync(join(files, 'added'), '3')
  const { lines } = await ok(['backup', '-v', files])
  assert.ok(lines.includes('new      added'))
  assert.ok(lines.includes('Files:    1 new, 0 changed, 1 unmodified, 1 removed'))
  assert.match(lines.at(-1), /^Saved snapshot [0-9a-f]{8}: 2 B in /)
})

test('backup records its flags, and repeatable ones leave the path alone', async () => {
  const { path } = await repository()
  const flags = ['--label=-v', '--time', '2024-05-06T07:08:09+02:00', '--account', 'laptop', '--verify', '--force']
  const more = ['--compression', 'max', '--pack-size', '4', '--meta', '__proto__=x', '--meta', 'k=a=b']
  assert.is((await larder(['-r', path, '--tag', 'ls', 'backup', ...flags, ...more, '--tag', 'b', source])).status, 0)
  const [snapshot] = (await larder(['--json', `--repo=${path}`, 'list'])).json()
  assert.equal(
    [snapshot.tags.sort(), snapshot.label, snapshot.created],
    [['b', 'ls'], '-v', '2024-05-06T05:08:09.000Z'],
  )
  assert.equal([snapshot.source.account, snapshot.source.paths], ['laptop', [source]])
  assert.is(JSON.stringify(snapshot.meta), '{"__proto__":"x","k":"a=b"}')
})

test('--init creates a repository once, and a dry run writes nothing', async () => {
  const path = unusedPath()
  const run = async (...flags) => {
    const result = await larder(['backup', source, '-r', path, '--init', '--json', ...flags], {
      env: { LARDER_PASSWORD: 'pw' },
    })
    assert.is(result.status, 0, result.stderr)
    return result.json()
  }
  const dry = await run('--dry-run')
  assert.equal([dry.snapshot, dry.filesNew, existsSync(path)], [null, 4, false])
  const { snapshot } = await run()
  const before = contents(path)
  assert.is((await run('--dry-run')).parent, snapshot)
  assert.equal(contents(path), before)
})

test('filters narrow the list and "latest"', async () => {
  const { ok } = await repository()
  const [one, two] = [folder({ f: 'one' }), folder({ f: 'two' })]
  await ok(['backup', one, '--tag', 'x', '--tag', 'y', '--account', 'me', '--label', '1', '--time', '2020-01-01'])
  await ok(['backup', two, '--tag', 'x', '--label', '2', '--time', '2021-01-01'])
  const labels = async (...flags) => (await ok(['snapshots', '--json', ...flags])).json().map(({ label }) => label)
  assert.equal(await labels('--source', 'local', '--tag', 'x'), ['2', '1'])
  assert.equal(await labels('--tag', 'x', '--tag', 'y'), ['1'])
  assert.equal(await labels('--account', 'me'), ['1'])
  assert.equal(await labels('--source-path', `${relative('.', one)}/`), ['1'])
  assert.equal(await labels('--source', 'gdrive'), [])
  assert.is((await ok(['cat', 'latest', 'f'])).stdout, 'two')
  assert.is((await ok(['cat', '--tag', 'y', 'latest', 'f'])).stdout, 'one')
  assert.match((await ok(['snapshots'])).lines[2], /^[0-9a-f]{8} {2}2020-01-01 00:00:00 {2}me +1 +3 B {2}x, y/)
})

test('ls lists a folder, everything, a tree and details', async () => {
  const ls = async (...words) => (await repo.ok(['ls', `snapshot/${first.snapshot}`, ...words])).lines
  assert.equal(await ls(), ['a.txt', 'docs', 'link'])
  assert.equal(await ls('/docs/', '-R'), ['docs/b.bin', 'docs/deep', 'docs/deep/c.txt'])
  assert.equal(await ls('docs', '--tree'), ['b.bin', 'deep/', '│   c.txt'])
  const long = await ls('-lR')
  assert.match(long[0], /^-rw-r----- \S+ +\S+ +6 2020-02-03 04:05:06 a\.txt$/)
  assert.match(long.at(-1), /^l.* link -> a\.txt$/)
  const { path, type, size, mtime } = JSON.parse((await ls('a.txt', '--json'))[0])
  assert.equal([path, type, size, mtime], ['a.txt', 'file', 6, new Date(2020, 1, 3, 4, 5, 6).toJSON()])
})

test('cat and restore give the bytes back', async () => {
  assert.ok((await repo.ok(['cat', first.snapshot.slice(0, 6), 'docs/b.bin'])).bytes.equals(binary))
  const target = unusedPath()
  const { filesWritten, dirsWritten, bytesWritten, errors } = (
    await repo.ok(['restore', '-t', target, '--json'])
  ).json()
  assert.equal([filesWritten, dirsWritten, bytesWritten, errors], [4, 2, binary.length + 7, []])
  assert.equal(contents(target), contents(source))
})

test('names, tags and labels cannot drive the terminal, and JSON keeps them whole', async () => {
  const { ok, run } = await repository()
  const name = 'a\x1b[2J\n\x9b\u202e'
  const results = [
    await ok(['backup', folder({ [name]: '' }), '-v', '--tag', name, '--label', name, '--account', name]),
    await ok(['snapshots']),
    await ok(['ls', 'latest', '-l']),
    await run(['cat', 'latest', `${name}x`]),
  ]
  for (const { stdout, stderr } of results) {
    assert.ok((stdout + stderr).includes('a\\x1b[2J\\x0a\\u009b\\u202e'))
    assert.not.match(stdout + stderr, /[^ -~\n]/)
  }
  const listed = await ok(['ls', 'latest', '--json'])
  assert.is(listed.json().path, name)
  assert.not.match(listed.stdout, /[^ -~\n]/)
})

test('a path that is missing gives 3, and the rest is saved', async () => {
  const { run, ok } = await repository()
  const root = folder({ 'here/f': 'x' })
  const result = await run(['backup', '--json', join(root, 'here'), join(root, 'absent')])
  assert.is(result.status, 3)
  assert.is(result.json().errors.length, 1)
  assert.match(result.stderr, /^warning: .*absent.*\nwarning: The backup is incomplete: 1 entry .*\n$/)
  assert.is((await ok(['cat', 'latest', 'here/f'])).stdout, 'x')
})

test('damage gives 4', async () => {
  const { path, ok, run } = await repository(undefined, { parity: false })
  await ok(['backup', source])
  rmSync(join(path, 'pack/data'), { recursive: true })
  const restored = await run(['restore', '--target', unusedPath()])
  assert.is(restored.status, 4)
  assert.match(restored.stderr, /warning: docs\/b\.bin: /)
  assert.is((await run(['cat', 'latest', 'docs/b.bin'])).status, 4)

  const [id] = readdirSync(join(path, 'snapshot'))
  writeFileSync(join(path, 'snapshot', id), 'junk')
  rmSync(join(path, 'index'), { recursive: true })
  const listed = await run(['snapshots', '--json'])
  assert.equal([listed.status, listed.json()], [4, []])
  assert.match(listed.stderr, id.slice(0, 8))
})

test('progress shows only on a terminal, and is cleared', async () => {
  const shown = async (...flags) => {
    const stderr = capture({ isTTY: true, columns: 80 })
    await repo.ok(['restore', '--target', unusedPath(), ...flags], { stderr })
    return stderr.bytes().toString()
  }
  const text = await shown()
  assert.match(text, /\rrestore +4\S* files/)
  assert.ok(text.endsWith('\r\x1b[K'))
  assert.is(await shown('-q'), '')
  assert.is((await repo.ok(['restore', '--target', unusedPath()])).stderr, '')
})

test.run()
