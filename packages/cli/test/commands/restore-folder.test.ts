/** Restores that meet a real obstacle: missing rights, a full disk, a signal, damage. */
import { execFileSync, spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import * as fs from 'node:fs'
import { dirname, resolve } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { assertSameTrees, dir, file, noise, special, writeTree } from '../../../engine/test/support.ts'
import { assertRefused, folder, repository, unusedPath } from '../harness.ts'

const NOBODY = 65534
const isLinux = process.platform === 'linux'
const onLinux = isLinux ? test : test.skip
// A copy of the command that another user may read.
const installed = folder()
for (const name of ['bin', 'dist', 'package.json'])
  fs.cpSync(`${dirname(process.env.LARDER_TEST_BIN)}/../${name}`, `${installed}/${name}`, { recursive: true })
fs.symlinkSync(resolve('node_modules'), `${installed}/node_modules`)
for (const path of [installed, dirname(installed)]) fs.chmodSync(path, 0o755)
const BIN = `${installed}/bin/run.js`
const canDropRoot =
  isLinux &&
  process.getuid() === 0 &&
  spawnSync(
    'test',
    ['-r', `${installed}/node_modules/@koromix/koffi-linux-${process.arch}`, '-a', '-x', process.execPath],
    {
      uid: NOBODY,
      gid: NOBODY,
    },
  ).status === 0
const asRoot = canDropRoot ? test : test.skip
const canMount = (() => {
  const at = folder()
  return isLinux && spawnSync('mount', ['-t', 'tmpfs', 'tmpfs', at]).status === 0 && !spawnSync('umount', [at]).status
})()
const withMounts = canMount ? test : test.skip

async function mounted(args, at, work) {
  execFileSync('mount', [...args, at])
  try {
    await work()
  } finally {
    execFileSync('umount', [at])
  }
}

async function saved(tree) {
  const [repo, source] = [await repository(undefined, { parity: false }), writeTree(tree)]
  await repo.ok(['backup', source])
  const child = (args, { node = [], ...options } = {}) =>
    spawnSync(process.execPath, [...node, BIN, 'restore', ...args], { env: repo.env, encoding: 'utf8', ...options })
  return { ...repo, source, child }
}

const FILES = { a: 'small', big: noise(24 << 20, 'big'), mid: noise(300_000, 'mid'), z: 'last' }
const large = await saved(FILES)

function assertOnlyWholeFiles(target) {
  for (const name of fs.readdirSync(target))
    assert.ok(name in FILES && fs.readFileSync(`${target}/${name}`).equals(Buffer.from(FILES[name])), name)
}

asRoot('a user who is not root restores what they may, with one summary', async () => {
  const root = { uid: 0, gid: 0 }
  const { path, child } = await saved({
    closed: dir({ first: file('linked', { mode: 0o400, hardlink: '1', xattrs: { 'user.a': 'b' } }) }, { mode: 0 }),
    device: special('chardev', { device: [240, 1] }),
    mine: file('mine', { uid: NOBODY, gid: NOBODY, mode: 0o6755 }),
    readOnly: dir({ second: file('linked', { hardlink: '1' }) }, { mode: 0o555 }),
    theirs: file('theirs', { ...root, mode: 0o6755, xattrs: { 'trusted.a': 'b' } }),
  })
  const home = folder()
  execFileSync('chown', ['-R', `${NOBODY}:${NOBODY}`, home, dirname(path)])
  const at = (name) => fs.statSync(`${home}/out/${name}`)
  for (const flags of [[], ['--overwrite']]) {
    const { status, stderr } = child(['-t', `${home}/out`, ...flags], { uid: NOBODY, gid: NOBODY })
    assert.is(status, 3, stderr)
    assert.is(stderr.match(/Could not set the owner.*extended attributes of "theirs".*as root/g)?.length, 1, stderr)
    assert.match(stderr, /device: operation not permitted[\s\S]*1 entry could not/)
    assert.equal(
      ['closed', 'mine', 'readOnly', 'theirs', 'readOnly/second'].map((name) => at(name).mode & 0o7777),
      [0, 0o6755, 0o555, 0o755, 0o400],
    )
    assert.is(at('closed/first').ino, at('readOnly/second').ino)
    assert.is(fs.readFileSync(`${home}/out/readOnly/second`, 'utf8'), 'linked')
  }
})

for (const signal of ['SIGKILL', 'SIGINT']) {
  onLinux(`a restore that gets ${signal} resumes, and leaves no temporary file`, async () => {
    const target = folder()
    const child = spawn(process.execPath, [BIN, 'restore', '-t', target], { env: large.env, stdio: 'ignore' })
    const closed = once(child, 'close')
    while (child.exitCode === null && fs.readdirSync(target).length === 0) await setTimeout(1)
    child.kill(signal)
    assert.equal(await closed, signal === 'SIGINT' ? [130, null] : [null, signal])
    if (signal === 'SIGINT') assertOnlyWholeFiles(target)
    else assert.match(fs.readdirSync(target).join(), '.larder-')
    await large.ok(['restore', '-t', target, '--overwrite'])
    assertSameTrees(target, large.source)
  })
}

withMounts('a disk that fills gives exit 1 and no partial file', async () => {
  for (const [size, threads] of [
    ['100k', 0],
    ['5m', 2],
  ]) {
    const target = folder()
    await mounted(['-t', 'tmpfs', '-o', `size=${size}`, 'tmpfs'], target, async () => {
      const flags = threads ? [] : ['--exclude', 'big']
      assertRefused(await large.run(['restore', '-t', target, ...flags], { engine: { threads } }), 1, /no space left/)
      assertOnlyWholeFiles(target)
    })
  }
})

onLinux('a file that is too large for the target costs only itself', () => {
  const target = folder()
  const args = ['-c', 'ulimit -f 100; exec "$@"', 'sh', process.execPath, BIN, 'restore', '-t', target]
  const { status, stderr } = spawnSync('/bin/sh', args, { env: large.env, encoding: 'utf8' })
  assert.equal([status, fs.readdirSync(target)], [3, ['a', 'z']], stderr)
  assertOnlyWholeFiles(target)
})

withMounts('a folder that is mounted in the place of a file is not emptied', async () => {
  const [outside, target] = [folder({ precious: 'x' }), folder({ 'a/mount/covered': '' })]
  await mounted(['--bind', outside], `${target}/a/mount`, async () => {
    const { status } = await large.run(['restore', '-t', target, '--overwrite', '--path', 'a'])
    assert.equal([status, fs.readdirSync(outside), fs.readdirSync(target)], [3, ['precious'], ['a']])
  })
})

test('one damaged chunk costs its files alone, and an old file stays', async () => {
  const big = file(noise(5 << 20), { hardlink: '1' })
  const { path, run } = await saved({ a: 'small', big, twin: big, z: 'last' })
  const [pack] = fs
    .readdirSync(`${path}/pack/data`, { recursive: true })
    .map((name) => `${path}/pack/data/${name}`)
    .sort((a, b) => fs.statSync(b).size - fs.statSync(a).size)
  const bytes = fs.readFileSync(pack)
  bytes[bytes.length >> 1] ^= 1
  fs.chmodSync(pack, 0o600)
  fs.writeFileSync(pack, bytes)
  for (const old of [{}, { big: 'old' }]) {
    const target = folder(old)
    const result = await run(['restore', '-t', target, '--overwrite', '--json'])
    assert.equal([result.status, result.json().errors.map(({ path }) => path)], [4, ['big', 'twin']])
    const found = fs.readdirSync(target).map((name) => [name, fs.readFileSync(`${target}/${name}`, 'utf8')])
    assert.equal(Object.fromEntries(found), { a: 'small', z: 'last', ...old })
  }
})

onLinux('without koffi it says once what is not kept', async () => {
  const attributes = { xattrs: { 'user.a': 'b' }, mtime: -1_500_000_000n }
  const { child } = await saved({ a: file('a', attributes), b: file('b', attributes), pipe: special('fifo') })
  const hook = `const M = require('module'), load = M._load
    M._load = (name, ...rest) => load(name.startsWith('@koromix/') ? 'koffi-is-absent' : name, ...rest)`
  const [node, target] = [['--require', `${folder({ 'hook.cjs': hook })}/hook.cjs`], unusedPath()]
  const { status, stderr } = child(['-t', target], { node })
  assert.equal([status, stderr.match(/koffi/g).length, stderr.match(/extended attributes/g).length], [3, 1, 1], stderr)
  assert.equal([fs.readdirSync(target), fs.statSync(`${target}/a`).mtimeMs], [['a', 'b'], -1500])
})

test.run()
