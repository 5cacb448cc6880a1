import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { commands } from '../../src/main.ts'
import { assertRefused, contents, folder, larder, repository, unusedPath } from '../harness.ts'

const source = folder({ f: 'x' })
const env = { LARDER_PASSWORD: 'pw' }

/** Each command that opens a repository is refused, and leaves no restore target. */
async function assertAllRefused(run, status, message) {
  const target = unusedPath()
  const lines = [['backup', source], ['snapshots'], ['ls', 'latest'], ['cat', 'latest', 'f'], ['restore', '-t', target]]
  for (const argv of lines) assertRefused(await run(argv), status, message)
  assert.not(existsSync(target))
}

test('a wrong password', async () => {
  const { path, run } = await repository('right')
  const before = contents(path)
  await assertAllRefused((argv) => run(argv, { env }), 12, /password is wrong/)
  assertRefused(await run(['backup', '--init', source], { env }), 12, /password is wrong/)
  assert.equal(contents(path), before)
})

test('a missing repository', async () => {
  const path = unusedPath()
  await assertAllRefused((argv) => larder([...argv, '-r', path]), 10, /no repository at .*larder init/)
  assert.not(existsSync(path))
})

test('a newer format', async () => {
  const { path, run } = await repository(undefined, { parity: false })
  const config = join(path, 'config')
  writeFileSync(config, readFileSync(config, 'utf8').replace('"format":1', '"format":2,"future":1'))
  const before = contents(path)
  await assertAllRefused(run, 1, /format 2.*upgrade/)
  assert.equal(contents(path), before)
})

test('another repository than --repo-id names', async () => {
  const { id, run, ok } = await repository()
  await ok(['snapshots', '--repo-id', id], { env: { LARDER_REPO_ID: '0'.repeat(64) } })
  await assertAllRefused((argv) => run(argv, { env: { LARDER_REPO_ID: '0'.repeat(64) } }), 1, /not the one/)
  const path = unusedPath()
  assertRefused(await larder(['backup', source, '--init', '-r', path, '--repo-id', id], { env }), 10, /no repository/)
  assertRefused(await larder(['init', '-r', path, '--repo-id', id], { env }), 2, /new id/)
  assert.not(existsSync(path))
})

test('a place that is not empty', async () => {
  const { path, ok, run } = await repository()
  await ok(['backup', source])
  const used = folder({ mine: 'precious' })
  const before = [contents(path), contents(used)]
  assertRefused(await run(['init'], { env }), 1, /already holds a repository/)
  for (const argv of [['init'], ['backup', source, '--init'], ['backup', source, '--init', '--dry-run']]) {
    assertRefused(await larder([...argv, '-r', used], { env }), 1, /is not empty/)
  }
  assertRefused(await run(['restore', '--target', used]), 1, /not empty/)
  assert.equal([contents(path), contents(used)], before)
})

test('an ambiguous id, and what is not there', async () => {
  const { path, ok, run } = await repository()
  assertRefused(await run(['ls', 'latest']), 1, /no snapshots/)
  const digits: string[] = []
  while (new Set(digits).size === digits.length)
    digits.push((await ok(['backup', source, '--json'])).json().snapshot[0])
  const [before, target] = [contents(path), unusedPath()]
  assertRefused(await run(['restore', digits.at(-1), '--target', target]), 1, /give more digits/)
  assertRefused(await run(['ls', 'f'.repeat(20)]), 1, /No snapshot/)
  assertRefused(await run(['ls', 'lastest']), 2, /not a snapshot/)
  assertRefused(await run(['cat', 'latest', 'absent']), 1, /absent/)
  assert.equal([contents(path), existsSync(target)], [before, false])
})

test('a source that has become empty', async () => {
  const { ok, run } = await repository()
  const files = folder({ f: 'x' })
  await ok(['backup', files])
  rmSync(join(files, 'f'))
  assertRefused(await run(['backup', files]), 1, /--allow-empty/)
  await ok(['backup', files, '--allow-empty'])
})

test('backup --init creates nothing for bad input', async () => {
  const path = unusedPath()
  const run = (...words) => larder(['backup', '--init', '-r', path, ...words], { env })
  for (const [message, ...words] of [
    [/--time needs a time/, '--time', '2023-02-29'],
    [/--compression needs/, '--compression', '20'],
    [/--pack-size needs a size/, '--pack-size', '4X'],
    [/pack size must be/, '--pack-size', '1G'],
    [/--meta needs a key/, '--meta', 'novalue'],
    [/"a" twice/, '--meta', 'a=1', '--meta', 'a=2'],
    [/--tag cannot be empty/, '--tag', ''],
    [/--tag needs a value/, '--tag', '--dry-run'],
    [/--allow-empty takes no value/, '--allow-empty=false'],
    [/path cannot be empty/, ''],
  ]) {
    assertRefused(await run(...words, source), 2, message)
  }
  assertRefused(await run(unusedPath()), 1, /no such file.*no repository was created/)
  assert.not(existsSync(path))
})

test('bad usage', async () => {
  for (const [message, ...argv] of [
    [/"bakup" is not a command/, 'bakup', 'ls'],
    [/"constructor" is not a command/, 'constructor'],
    [/"nope" is not a command/, 'help', 'nope'],
    [/No command/, '-r', 'ls'],
    [/no flag --nope\. See "larder ls --help"/, 'ls', 'latest', '--nope'],
    [/no flag --__proto__/, 'snapshots', '--__proto__'],
    [/Missing SNAPSHOT and PATH\./, 'cat'],
    [/Missing PATH: the form is "larder cat SNAPSHOT PATH/, 'cat', '/home/me/notes'],
    [/put --path before/, 'restore', '/home/me/notes'],
    [/Missing PATH\./, 'backup'],
    [/exactly one of --target/, 'restore'],
    [/--target cannot be empty/, 'restore', '--target', ''],
    [/Unexpected argument: extra\./, 'snapshots', 'extra'],
    [/-r needs a value/, 'snapshots', '-r'],
    [/only be specified once/, 'snapshots', '-r', 'a', '-r', 'b'],
    [/--repo or LARDER_REPO/, 'snapshots'],
    [/valid UTF-8/, 'snapshots', '-r', 'caf\udce9'],
  ]) {
    assertRefused(await larder(argv), 2, message)
  }
})

test('every help has examples, and the manual names every flag', async () => {
  const manual = readFileSync('docs/reference/commands.md', 'utf8')
  const general = await larder(['--help'])
  assert.match(general.stdout, /EXAMPLES\n {2}\$ /)
  for (const name of Object.keys(commands)) {
    const { status, stdout } = await larder([name, '-h'])
    assert.is(status, 0)
    assert.match(stdout, /EXAMPLES\n {2}\$ larder /)
    assert.is((await larder(['help', name])).stdout, stdout)
    assert.match(general.stdout, new RegExp(`\\b${name}\\b`))
    for (const flag of stdout.match(/--[a-z-]+/g)) assert.ok(manual.includes(flag), `${flag} is not in the manual`)
  }
})

test.run()
