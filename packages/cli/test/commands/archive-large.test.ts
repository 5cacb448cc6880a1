/** Archives beyond the old formats' limits. The large ones take minutes, and run only with LARDER_TEST_LARGE=1. */
import { execFileSync, spawnSync } from 'node:child_process'
import { appendFileSync, closeSync, openSync, statSync, truncateSync, writeSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { crc32 } from 'node:zlib'
import { openRepository, openStore } from '@larder/engine'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { zipArchive } from '../../../core/src/index.ts'
import { chooseEntries } from '../../../engine/src/operations/restore/choose.ts'
import { begin } from '../../../engine/src/session/open.ts'
import { backupTree, quickRepo } from '../../../engine/test/support.ts'
import { folder, repository, unusedPath } from '../harness.ts'

const large = process.env.LARDER_TEST_LARGE ? test : test.skip
const REPORT = join(tmpdir(), 'larder-large-archives.txt')
const run = (command, ...args) => execFileSync(command, args, { maxBuffer: 1 << 26 }).toString()
const PYTHON_CHECK = `import sys, zipfile
z = zipfile.ZipFile(sys.argv[1])
print(z.testzip(), len(z.infolist()), sum(i.file_size for i in z.infolist()))`
const PRINT_PEAK =
  'data:text/javascript,process.on("exit",()=>console.error("peak KiB",process.resourceUsage().maxRSS))'

/** In a process of its own, whose peak memory goes to REPORT. Returns what `reader` prints of the archive. */
function piped(repo, flag, reader) {
  const larder = [
    process.execPath,
    '--import',
    PRINT_PEAK,
    process.env.LARDER_TEST_BIN,
    'restore',
    '-r',
    repo,
    flag,
    '-',
  ]
  const args = ['-o', 'pipefail', '-c', `"$@" | ${reader}`, 'bash', ...larder]
  const { status, stdout, stderr } = spawnSync('bash', args, { encoding: 'utf8', maxBuffer: 1 << 26 })
  assert.is(status, 0, stderr)
  if (process.env.LARDER_TEST_LARGE) appendFileSync(REPORT, `${flag} ${stderr}`)
  return stdout
}

function zipOf(repo) {
  const zip = unusedPath()
  piped(repo, '--zip', `cat > '${zip}'`)
  return zip
}

/** With no compressor, the archive itself passes 4 GiB. It is written with holes. */
async function storedZipOf(path) {
  const run = begin(await openRepository({ store: await openStore(path), threads: 0 }), {})
  const { tree, picker } = await chooseEntries(run, {}, ['tree', 'data'])
  const [zip, hole] = [unusedPath(), Buffer.alloc(1 << 20)]
  const fd = openSync(zip, 'w')
  let at = 0
  for await (const piece of zipArchive(run.repo, tree, picker.walk(), { crc32 })) {
    if (!hole.equals(piece)) writeSync(fd, piece, 0, piece.length, at)
    at += piece.length
  }
  closeSync(fd)
  assert.ok(at > 2 ** 32)
  return zip
}

function checkZip(zip, count, bytes) {
  assert.match(run('unzip', '-tq', zip), 'No errors')
  assert.is(run('python3', '-c', PYTHON_CHECK, zip), `None ${count} ${bytes}\n`)
}

test('a real pipe carries an archive', async () => {
  const { path, ok } = await repository()
  await ok(['backup', folder({ a: 'one' })])
  assert.is(piped(path, '--tar', 'tar -xOf - a'), 'one')
})

large('a file over 4 GiB in ZIP, and over 8 GiB in tar', async () => {
  const { path, ok } = await repository()
  const source = folder({ big: '', last: 'end' })
  truncateSync(`${source}/big`, 2 ** 32 + 5)
  await ok(['backup', source])
  for (const zip of [zipOf(path), await storedZipOf(path)]) checkZip(zip, 2, statSync(`${source}/big`).size + 3)
  truncateSync(`${source}/big`, 2 ** 33 + 5)
  await ok(['backup', source])
  assert.match(piped(path, '--tar', 'tar -tvf -'), / 8589934597 .* big\n.* 3 .* last\n$/)
})

large('over 65,535 entries', async () => {
  const path = unusedPath()
  const names = (count) => Array.from({ length: count }, (_, i) => `n${i}`)
  const files = Object.fromEntries(names(1000).map((name) => [name, '\0']))
  const tree = Object.fromEntries(names(70).map((name) => [name, files]))
  await backupTree(await quickRepo({ store: await openStore(path) }), tree)
  checkZip(zipOf(path), 70_070, 70_000)
  assert.is(piped(path, '--tar', 'tar -tf -').split('\n').length - 1, 70_070)
})

test.run()
