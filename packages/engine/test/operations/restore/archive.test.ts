import { execFileSync, spawnSync } from 'node:child_process'
import * as fs from 'node:fs'
import { dirname } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { readXattrs } from '@larder/os'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { restoreArchive } from '../../../src/library.ts'
import { flip } from '../../damage.ts'
import * as t from '../../support.ts'

const { file, dir, symlink, special, noise, tempDir } = t
const env = { ...process.env, LC_ALL: 'C.UTF-8' }
const run = (command, ...args) => execFileSync(command, args, { env, stdio: 'pipe', maxBuffer: 1 << 26 }).toString()
const isRoot = process.getuid() === 0
const PYTHON_EXTRACT = 'import sys, zipfile; zipfile.ZipFile(sys.argv[1]).extractall(sys.argv[2])'

async function saved(tree, options = {}) {
  const repository = await t.quickRepo(options)
  await t.backupTree(repository, tree)
  return repository
}

async function archive(repository, format, options = {}) {
  const output = `${tempDir()}/out.${format}`
  return { output, ...(await restoreArchive(repository, { format, output, ...options })) }
}

function extract(output) {
  const target = tempDir()
  if (output.endsWith('zip')) run('unzip', '-q', output, '-d', target)
  else run('tar', '-xpf', output, '--xattrs', '--xattrs-include=*', '-C', target)
  return target
}

test('GNU tar gives the tree that a restore gives', async () => {
  const linked = file('shared', { hardlink: 'g' })
  const xattrs = { 'user.a=b%3D': noise(40, 'x'), 'user.empty': '', 'user.large': noise(2000, 'y') }
  const repository = await saved({
    ['é'.repeat(120)]: { [`${'n'.repeat(200)}\udcff`]: linked, empty: {} },
    'bad\udcfe\n\\': symlink(`${'t'.repeat(300)}\udc80`),
    a: linked,
    z: linked,
    old: file('', { mtime: -1_250_000_001n, mode: 0o4750, ...(isRoot && { uid: 3_000_000_000, gid: 7 }) }),
    late: file(noise(1025, 'late'), { mtime: 9_000_000_000_000_000_001n, xattrs }),
    pipe: special('fifo'),
    ...(isRoot && { device: special('chardev', { device: [1, 3] }) }),
    // Across these, a pax record's length gains a digit.
    ...Object.fromEntries([86, 87, 88, 89, 90].map((n) => [`é${'x'.repeat(n)}`, 'x'])),
  })
  for (const options of [{}, { exclude: ['/a'] }, { paths: ['z', 'late'] }]) {
    const { output, errors } = await archive(repository, 'tar', options)
    assert.equal(errors, [])
    const [actual, expected] = [extract(output), await t.restored(repository, options)]
    t.assertSameTrees(actual, expected)
    assert.equal(readXattrs(`${actual}/late`), readXattrs(`${expected}/late`))
  }
})

test('unzip and Python give the same tree, deflated where it helps', async () => {
  const mtime = 1_700_000_001_000_000_000n
  const tree = {
    'é😀': dir({ run: file('#!', { mode: 0o750, mtime }), none: dir({}, { mtime }) }, { mode: 0o700, mtime }),
    empty: file('', { mtime }),
    noise: file(noise(200_000, 'n'), { mtime }),
    text: file('text '.repeat(2_500_000), { mtime }),
  }
  const repository = await saved({ ...tree, link: symlink('é😀/run'), pipe: special('fifo') })
  const { output, errors } = await archive(repository, 'zip')
  assert.equal(errors, [{ path: 'pipe', message: 'ZIP cannot hold a FIFO or a device, but tar can', damage: false }])
  assert.match(run('unzip', '-v', output), /Stored.* noise\n.*Defl.* text\n/)
  const [unzipped, python] = [extract(output), tempDir()]
  run('python3', '-c', PYTHON_EXTRACT, output, python)
  assert.is(fs.readlinkSync(`${unzipped}/link`), 'é😀/run')
  for (const root of [unzipped, python]) fs.unlinkSync(`${root}/link`)
  t.assertSameTrees(unzipped, t.writeTree(tree))
  run('diff', '-r', unzipped, python)
})

test('no damaged file looks whole, and the others are written', async () => {
  const store = new t.WatchedStore()
  const repository = await t.quickRepo({ store })
  const [small, large] = [file(noise(3000, 's'), { hardlink: 's' }), noise(9_000_000, 'l')]
  const spoil = async (tree, at) => {
    const before = await t.keysOf(store, 'pack/data/')
    await t.backupTree(repository, tree)
    const key = (await t.keysOf(store, 'pack/data/')).find((key) => !before.includes(key))
    return () => flip(store, key, at)
  }
  const late = Buffer.concat([Buffer.alloc(20 << 20), large.subarray(0, 100_000)])
  const flips = [await spoil({ small }, 1000), await spoil({ late }, 50_000)]
  await t.backupTree(repository, { a: 'first', b: small, c: small, late, z: large })
  for (const damage of flips) await damage()

  for (const format of ['zip', 'tar']) {
    const { output, errors, filesWritten } = await archive(repository, format)
    assert.equal(
      errors.map(({ path, damage }) => damage && path),
      ['b', 'c', 'late'],
    )
    assert.is(filesWritten, 2)
    const target = extract(output)
    assert.equal(fs.readdirSync(target), ['a', 'z'])
    assert.ok(fs.readFileSync(`${target}/z`).equals(large))
  }
  const cut = `${tempDir()}/cut.tar`
  const output = (bytes) => pipeline(bytes, fs.createWriteStream(cut))
  assert.is((await restoreArchive(repository, { format: 'tar', output })).cutAt, 'late')
  assert.is(spawnSync('tar', ['-xf', cut, '-C', tempDir()]).status, 2)
})

test('small files share reads, and a dry run or an abort writes nothing', async () => {
  const store = new t.WatchedStore()
  const tree = Object.fromEntries(Array.from({ length: 200 }, (_, i) => [`f${i}`, noise(100, `f${i}`)]))
  const repository = await saved(tree, { store })
  const dry = await archive(repository, 'zip', { dryRun: true })
  assert.equal([dry.filesWritten, dry.bytesWritten, fs.existsSync(dry.output)], [200, 20_000, false])
  await archive(repository, 'zip')
  assert.ok(store.callsTo('get', 'pack/data/').length < 5)

  const controller = new AbortController()
  const options = { format: 'tar', output: dry.output, signal: controller.signal, onEntry: () => controller.abort() }
  assert.is((await restoreArchive(repository, options).catch((error) => error)).code, 'INTERRUPTED')
  assert.equal(fs.readdirSync(dirname(dry.output)), [])
})

test.run()
