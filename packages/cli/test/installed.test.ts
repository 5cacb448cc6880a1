/**
 * The main paths, through the package that users install. A bundle loads its libraries differently from the source, and
 * has only the packages that the manifest names.
 */
import { spawn } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { outcomeOf } from '../../../test/support/output.ts'
import { rcloneRemote, rcloneTest } from '../../../test/support/rclone.ts'
import { sharedSshd, sshdTest } from '../../../test/support/sshd.ts'
import { fuseTest, mountLine, shell } from '../../engine/test/operations/mount/support.ts'
import { resticRepository } from '../../engine/test/support/restic.ts'
import { closeAll, startProxy } from '../../net/test/support.ts'
import { DriveServer } from '../../sources/test/gdrive/drive-server.ts'
import { withB2 } from '../../stores/test/b2/b2-server.ts'
import { lockedB2 } from '../../stores/test/locking-services.ts'
import { freshMinio, minioTest } from '../../stores/test/s3/minio.ts'
import { freshS3, hasS3, s3Test } from '../../stores/test/s3/s3-support.ts'
import { contents, folder, unusedPath } from './harness.ts'
import { standInMachine } from './schedule/machine.ts'

const installed = process.env.LARDER_TEST_INSTALLED!
const manifest = JSON.parse(readFileSync(join(installed, 'package.json'), 'utf8'))
/** Node notes here each script that a process, or one of its workers, has run. */
const coverage = folder()
/** The library's entry, which scripts/test-install tries, and parts that only re-export a library's code. */
const NOT_FOR_THE_COMMAND = /^(index|(dist|dist-es|event-streams)-\w+)\.js$/
/** Made for this test. */
const AGE_KEY = {
  identity: 'AGE-SECRET-KEY-16Y2LA3PTRMAPME5X5J7SQ6YERN25T8ZYR5T69Z8UJL0CUEGDHGMQ803FAA',
  recipient: 'age1dnrcwdgpcjc4hskvhj9gw64puew0vwzgl99zu8k0qpymanf379ls0vh6dl',
}

test.after.each(closeAll)

/** Gives a function that runs the installed command, expects it to succeed, and resolves with its stdout. */
function commandWith(variables) {
  const env = { PATH: process.env.PATH, HOME: folder(), NODE_V8_COVERAGE: coverage, ...variables }
  // Without this, the command keeps Node's warnings to itself.
  env.NODE_OPTIONS = '--trace-warnings'

  return async (argv, { status = 0, onOutput = (_text, _child) => {} } = {}) => {
    const child = spawn(join(installed, manifest.bin.larder), argv, { env })
    const { code, ...text } = await outcomeOf(child, onOutput)
    assert.is(code, status, `larder ${argv.join(' ')}: ${text.stderr}`)
    assert.not.match(text.stderr, /^\(node:\d+\)/m, text.stderr)
    return text.stdout
  }
}

/** Two nights, of which the first is forgotten and pruned. The files are large enough to start the workers. */
async function assertLifeCycle(variables) {
  const larder = commandWith({ LARDER_PASSWORD: 'a password', ...variables })
  const source = folder({ 'dir/note': 'text '.repeat(1000), old: randomBytes(2 << 20), kept: randomBytes(2 << 20) })
  const target = unusedPath()

  await larder(['backup', source, '--init'])
  writeFileSync(join(source, 'old'), randomBytes(2 << 20))
  await larder(['backup', source])

  const forgotten = JSON.parse(await larder(['forget', '--keep-last', '1', '--prune', '--json']))
  assert.is(forgotten.groups[0].remove.length, 1)
  await larder(['check', '--read-data'])
  assert.match(await larder(['status']), 'All is well.')

  await larder(['restore', 'latest', '--target', target])
  assert.equal(contents(target), contents(source))
}

test('a folder', () => assertLifeCycle({ LARDER_REPO: unusedPath() }))

sshdTest('SFTP', async () => {
  const server = await sharedSshd()
  await assertLifeCycle({ LARDER_REPO: server.location(unusedPath()), LARDER_SSH_COMMAND: server.sshCommand })
})

rcloneTest('rclone', async () => {
  const { env, location } = await rcloneRemote('local')
  await assertLifeCycle({ ...env, LARDER_REPO: location })
})

s3Test('S3 on Ceph, through a proxy that tunnels', async () => {
  const proxy = await startProxy()
  const { env, location } = freshS3()
  await assertLifeCycle({ ...env, LARDER_REPO: location, HTTP_PROXY: `http://${proxy.host}` })
  assert.equal([...new Set(proxy.seen.map(({ method }) => method))], ['CONNECT'])
})

minioTest('S3 on MinIO', async () => {
  const { env, location } = await freshMinio()
  await assertLifeCycle({ ...env, LARDER_REPO: location })
})

test(
  'the B2 stand-in, through a proxy that only forwards',
  withB2(async (b2) => {
    const proxy = await startProxy({ tunnel: 403 })
    await assertLifeCycle({ ...b2.env(), LARDER_REPO: 'b2://bucket/repo', HTTP_PROXY: `http://${proxy.host}` })
    assert.ok(proxy.seen.some(({ method }) => method === 'POST'))
  }),
)

test(
  'protect, on the B2 stand-in',
  withB2(async (b2) => {
    const larder = commandWith(lockedB2(b2).env)
    await larder(['init', '--no-password'])
    assert.is(JSON.parse(await larder(['protect', '--for', '1d', '--json'])).objectsExtended, 2)
  }),
)

test(
  'undelete and --as-of, on the B2 stand-in',
  withB2(async (b2) => {
    const larder = commandWith({ ...b2.env(), LARDER_REPO: 'b2://bucket/repo' })
    await larder(['init', '--no-password'])
    await larder(['backup', folder({ note: 'text' })])
    for (const name of new Set(b2.versions.map(({ fileName }) => fileName))) b2.add(name)

    await larder(['undelete'])
    assert.is(await larder(['cat', 'latest', 'note', '--as-of', '2099-01-01']), 'text')
  }),
)

test('the Drive stand-in, from signing in to reading a file back', async () => {
  const drive = await DriveServer.start()
  try {
    drive.file('a.txt', 'alpha')
    const larder = commandWith({ LARDER_GDRIVE_API_URL: drive.url, LARDER_REPO: unusedPath() })
    const client = join(folder({ client: JSON.stringify(drive.oauth.clientFile()) }), 'client')

    let browser: Promise<string> | undefined
    const onOutput = (text: string) => {
      const address = text
        .split('\n')
        .slice(0, -1)
        .find((line) => line.startsWith(drive.authUrl))
      if (address) browser ??= fetch(address).then((page) => page.text())
    }
    await larder(['auth', 'gdrive', '--client', client], { onOutput })
    await browser

    await larder(['init', '--no-password'])
    await larder(['backup', 'gdrive:', '--gdrive-everything'])
    await larder(['backup', 'gdrive:'])
    assert.is(await larder(['cat', 'latest', 'a.txt']), 'alpha')
  } finally {
    drive.close()
  }
})

sshdTest('an SFTP source', async () => {
  const server = await sharedSshd()
  const larder = commandWith({ LARDER_REPO: unusedPath(), LARDER_SSH_COMMAND: server.sshCommand })
  await larder(['init', '--no-password'])
  await larder(['backup', server.location(folder({ note: 'text' }))])
  assert.is(await larder(['cat', 'latest', 'note']), 'text')
})

rcloneTest('an rclone source', async () => {
  const larder = commandWith({ LARDER_REPO: unusedPath() })
  await larder(['init', '--no-password'])
  await larder(['backup', `rclone::local:${folder({ note: 'text' })}`])
  assert.is(await larder(['cat', 'latest', 'note']), 'text')
})

test('setup', async () => {
  const argv = ['setup', '--repo', unusedPath(), '--path', folder({ note: 'text' }), '--schedule', 'none', '--yes']
  const config = ['--config', join(folder(), 'jobs.toml')]
  const larder = commandWith({})
  assert.match(await larder([...argv, ...config]), 'identical to the source')
  assert.is(await larder(['cat', 'latest', 'note', ...config]), 'text')
})

test('an age key and a recovery phrase unlock', async () => {
  const repository = { LARDER_REPO: unusedPath() }
  const larder = commandWith({ ...repository, LARDER_PASSWORD: 'a password' })
  const { phrase } = JSON.parse(await larder(['init', '--recovery', '--json']))
  await larder(['key', 'add', '--age-recipient', AGE_KEY.recipient])

  const secrets = folder({ identity: AGE_KEY.identity, phrase })
  const withoutPassword = commandWith(repository)
  assert.is(await withoutPassword(['snapshots', '--json', '--identity', join(secrets, 'identity')]), '[]\n')
  assert.is(await withoutPassword(['snapshots', '--json', '--recovery-file', join(secrets, 'phrase')]), '[]\n')
})

test('a schedule, and notices', async () => {
  const { env } = standInMachine()
  const larder = commandWith({ ...env, PATH: `${env.PATH}:${dirname(process.execPath)}` })
  const jobs = `[repositories.r]\nlocation = 'r'\n[jobs.j]\npaths = '.'\nschedule = 'daily'\nnotify = { url-variable = 'UNSET' }`
  const config = ['--config', join(folder({ jobs }), 'jobs')]
  assert.match(
    await larder(['schedule', 'show', '--for', 'systemd', ...config]),
    /ExecStart=\S*node\S* \S*run.js\S* run /,
  )
  await larder(['run', '--test-notice', ...config], { status: 1 })
  await larder(['run', 'another', ...config], { status: 2 })
})

test('a job, and the commands that read, change and serve what it saved', async () => {
  const location = unusedPath()
  // Node gives U+FFFD for bytes that are not UTF-8, and the command then looks for the originals.
  const larder = commandWith({ LARDER_REPO: location, ODD: '\ufffd' })
  const home = folder({
    'data/note': 'first',
    'jobs.toml': `[repositories.r]\nlocation = '${location}'\n[jobs.j]\npaths = 'data'\ncheck = true`,
  })
  await larder(['init', '--no-password'])
  await larder(['run', '--config', join(home, 'jobs.toml')])

  assert.is(await larder(['ls', 'latest', '-r', 'r', '--config', join(home, 'jobs.toml')]), 'note\n')
  assert.match(await larder(['find', 'note']), 'note')
  assert.match(await larder(['history', 'note']), '5 B')
  assert.match(await larder(['stats']), /snapshot/i)
  writeFileSync(join(home, 'data/note'), 'second')
  assert.match(await larder(['diff', 'latest', '--live']), 'note')

  const archive = unusedPath()
  await larder(['restore', 'latest', '--zip', archive])
  assert.is(readFileSync(archive, 'latin1').slice(0, 2), 'PK')

  await larder(['edit', 'latest', '--add-tag', 'edited'])
  rmSync(join(location, 'index'), { recursive: true })
  await larder(['repair'])
  await larder(['prune'])

  const copy = unusedPath()
  await larder(['init', '--no-password', '--repo', copy])
  await larder(['copy', '--to', copy])
  assert.match(await larder(['snapshots', '--repo', copy]), 'edited')

  const restic = resticRepository({ password: '' })
  restic.backUp(1, { note: 'from restic' })
  await larder(['import', 'restic', restic.path, '--repo', copy])
  assert.is(await larder(['cat', 'latest', 'note', '--account', 'host', '--repo', copy]), 'from restic')

  const page = unusedPath()
  await larder(['rescue-page', page])
  assert.ok(statSync(page).size > 10_000)

  await larder(['mount', unusedPath()], { status: process.platform === 'win32' ? 2 : 1 })

  let served: Promise<number> | undefined
  const onOutput = (text: string, child) => {
    const address = /http:\S+(?=\s)/.exec(text)?.[0]
    if (!address) return
    served ??= fetch(address, { method: 'HEAD' })
      .then(({ status }) => status)
      .finally(() => child.kill())
  }
  await larder(['serve'], { status: 130, onOutput })
  assert.is(await served, 200)
})

fuseTest('a backup leaves a mount out, a killed mount is cleared away, and SIGTERM unmounts', async () => {
  const larder = commandWith({ LARDER_REPO: unusedPath() })
  const source = folder({ note: 'first' })
  const target = join(source, 'mounted')
  mkdirSync(target)
  await larder(['init', '--no-password'])
  await larder(['backup', source])

  const backUpAndRead = async () => {
    await larder(['backup', source])
    assert.is(await larder(['ls', 'latest', 'mounted']), '')
    return shell(target, 'cat "$L/note"')
  }

  const readThenEnd = async (signal, status) => {
    let read: Promise<{ stdout: string }> | undefined
    const onOutput = (text: string, child) => {
      if (text.includes('Mounted on')) read ??= backUpAndRead().finally(() => child.kill(signal))
    }
    const said = await larder(['mount', target], { status, onOutput })
    assert.is((await read).stdout, 'first')
    return said
  }
  await readThenEnd('SIGKILL', null)
  assert.ok(mountLine(target))
  assert.match(await readThenEnd('SIGTERM', 130), 'Unmounted.')
  assert.is(mountLine(target), undefined)
})

test('help, completion and the version', async () => {
  const larder = commandWith({})
  assert.match(await larder(['--help']), 'backup')
  assert.match(await larder(['completion', 'bash']), 'complete')
  assert.is(await larder(['--version']), `larder ${manifest.version}\n`)
})

/** The bundler names each source in a comment. installed-fallbacks.test.ts tries some that the AWS SDK loads late. */
function isLibrariesAlone(name) {
  const code = readFileSync(join(installed, 'dist', name), 'utf8')
  return /^\/\/ \S*node_modules\//m.test(code) && !/^\/\/ packages\//m.test(code)
}

const lastTest = hasS3 ? test : test.skip

lastTest('the tests above have loaded each part of the bundle, and the addons are beside it', () => {
  const loaded = readdirSync(coverage)
    .flatMap((name) => JSON.parse(readFileSync(join(coverage, name), 'utf8')).result)
    .map(({ url }) => url)

  const parts = readdirSync(join(installed, 'dist')).filter(
    (name) => /\.c?js$/.test(name) && !NOT_FOR_THE_COMMAND.test(name) && !isLibrariesAlone(name),
  )
  const partsMissed = parts.filter((name) => !loaded.includes(pathToFileURL(join(installed, 'dist', name)).href))
  assert.equal(partsMissed, [], 'add a test here that makes the command load these')

  for (const addon of ['@koromix/koffi-', '@node-rs/argon2-']) {
    const packages = Object.keys(manifest.optionalDependencies).filter((name) => name.startsWith(addon))
    const paths = packages.map((name) => join(installed, 'node_modules', name)).filter(existsSync)
    assert.ok(paths.length > 0, `${addon}… is not installed`)
  }
})

test.run()
