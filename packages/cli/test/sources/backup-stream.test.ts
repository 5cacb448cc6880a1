import { randomBytes } from 'node:crypto'
import { existsSync, readFileSync } from 'node:fs'
import { PassThrough, Readable } from 'node:stream'
import { setTimeout } from 'node:timers/promises'
import { streamSource } from '@larder/engine'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { assertRefused, folder, repository, unusedPath } from '../harness.ts'

const piped = (...pieces) => ({ stdin: Readable.from(pieces.map((piece) => Buffer.from(piece))) })
const shell = (script) => ['backup', '--command', 'out', '--', '/bin/sh', '-c', script]
const snapshotsOf = async ({ ok }) =>
  (await ok(['snapshots', '--json'])).stdout.match(/"type": ?"stream"/g)?.length ?? 0

test('stdin becomes one file, and the same bytes again are unchanged', async () => {
  const repo = await repository()
  const bytes = randomBytes(9 << 20)
  const argv = ['backup', '--stdin', 'db.sql', '--json', '--skip-unchanged', '-e', '*.sql']
  const first = (await repo.ok(argv, piped(bytes.subarray(0, 5), '', bytes.subarray(5)))).json()
  assert.ok((await repo.ok(['cat', 'latest', 'db.sql'])).bytes.equals(bytes))
  assert.is((await repo.ok(argv, piped(bytes))).json().skipped, true)
  const next = (await repo.ok(argv, piped('other'))).json()
  assert.equal([next.parent, next.filesChanged, await snapshotsOf(repo)], [first.snapshot, 1, 2])
})

test('input that is empty or breaks off, and a command that fails in any way, leave no snapshot', async () => {
  const repo = await repository()
  async function* broken() {
    yield Buffer.from('half')
    throw new Error('cable pulled')
  }
  const stdin = ['backup', '--stdin', 'x']
  assertRefused(await repo.run(stdin), 1, /is empty.*--allow-empty/)
  assertRefused(await repo.run(stdin, { stdin: Readable.from(broken()) }), 1, /cable pulled/)
  assertRefused(await repo.run(shell('true')), 1, /is empty/)
  assertRefused(await repo.run(shell('echo half; exit 7')), 1, /sh failed with status 7/)
  assertRefused(await repo.run(shell('echo half; exec >&-; sleep 0.1; exit 2')), 1, /status 2/)
  assertRefused(await repo.run(shell('echo half; kill -KILL $$')), 1, /ended by SIGKILL/)
  assertRefused(await repo.run(['backup', '--command', 'x', '--', 'echo hi']), 1, /not found/)
  assertRefused(await repo.run(['backup', '--command', 'x', '--', folder()]), 1, /could not be run/)
  assert.is(await snapshotsOf(repo), 0)
  await repo.ok([...stdin, '--allow-empty'])
  assert.is(await snapshotsOf(repo), 1)
})

test('a command gets its words as they are, and none of our secrets', async () => {
  const { ok } = await repository()
  const env = { LARDER_NEW_PASSWORD: 'a', LARDER_GDRIVE_ACCESS_TOKEN: 'b', LARDER_PASSWORD: '', PGPASSWORD: 'kept' }
  const script = 'echo "$1 $2" $PGPASSWORD; env | grep ^LARDER_ | cut -d= -f1'
  await ok([...shell(script), 'sh', '$HOME;*', '--help'], { env })
  assert.is((await ok(['cat', 'latest', 'out'])).stdout, '$HOME;* --help kept\nLARDER_REPO\n')
})

test('an interruption ends a stalled command, and gets past stalled input', async () => {
  const [repo, pidFile] = [await repository(), unusedPath()]
  const interrupted = async (argv, isReady, io = {}) => {
    const controller = new AbortController()
    const running = repo.run(argv, { ...io, signal: controller.signal })
    while (!isReady()) await setTimeout(10)
    controller.abort()
    assert.is((await running).status, 130)
  }
  const pid = () => (existsSync(pidFile) ? Number(readFileSync(pidFile, 'utf8')) : 0)
  await interrupted(shell(`echo start; echo $$ > ${pidFile}; exec sleep 60`), pid)
  assert.throws(() => process.kill(pid(), 0), /ESRCH/)
  const stdin = new PassThrough()
  stdin.write('start')
  await interrupted(['backup', '--stdin', 'x'], () => stdin.readableLength === 0, { stdin })
  assert.is(await snapshotsOf(repo), 0)
})

test('what cannot be meant is refused before anything is read or run', async () => {
  const { run } = await repository()
  for (const [message, ...words] of [
    [/takes no paths/, '--stdin', 'x', '/etc'],
    [/needs a file name/, '--stdin', 'a/b'],
    [/after --/, '--command', 'x'],
    [/after --/, '--command', 'x', 'true'],
    [/takes no paths/, '/bin/true', '--command', 'x', '--', 'true'],
    [/--stdin does not go with --command/, '--stdin', 'x', '--command', 'x', '--', 'true'],
    [/--files-from does not go/, '--stdin', 'x', '--files-from', 'list'],
    [/--ignore-inode does not go/, 'gdrive:', '--ignore-inode'],
    [/both --stdin and the password/, '--stdin', 'x', '--password-file', '/dev/stdin'],
    [/both --files-from and --exclude-file/, '--files-from', '-', '--exclude-file', '-'],
  ])
    assertRefused(await run(['backup', ...words]), 2, message)
  const stdin = Object.assign(new PassThrough(), { isTTY: true })
  assertRefused(await run(['backup', '--stdin', 'x'], { stdin }), 2, /is a terminal/)
})

test('a second read of a stream fails the backup, and a listing costs nothing', async () => {
  const { root } = await streamSource('x', piped('a').stdin).read({ now: new Date() })
  await root.list()
  await (await root.list())[0].open()
  const error = await (await root.list())[0].open().catch((error) => error)
  assert.is(error.code, 'SOURCE_FAILED')
  assert.match(error.message, 'only once')
})

test.run()
