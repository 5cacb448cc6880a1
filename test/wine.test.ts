/** The command on Windows' Node, under Wine. The tests build on each other, since each run takes a second or two. */
import { spawnSync } from 'node:child_process'
import { chmodSync, existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { test as anywhere } from 'uvu'
import * as assert from 'uvu/assert'
import { commandInWine, hasWine, runInWine, WINDOWS_NODE, windowsDir, windowsDrive } from './support/wine.ts'

const test = hasWine ? anywhere : anywhere.skip
const BIN = process.env.LARDER_TEST_BIN
const RELEASE = process.env.LARDER_TEST_RELEASE
const PASSWORD = { LARDER_PASSWORD: 'a password for Windows' }
/** Wine cannot load Argon2's addon, so a password is slow. Most runs unlock with the recovery phrase. */
const BY_PHRASE = ['--recovery-file', 'phrase']
const NOBODY = 65534
const LONG = `${'a long name '.repeat(9)}1/`.repeat(3)
const DOCS = { 'plan.txt': 'plan', 'Sub/é 日本.txt': 'accents', 'secret.ini': 'hidden', 'fixed.txt': 'read-only' }
const KEPT = { ...DOCS, [`${LONG}deep.txt`]: 'deep' }

// C: has the files, one more drive has others, and the root of a third is the repository.
const [work, other, store] = hasWine ? [windowsDir(), windowsDrive(), windowsDrive()] : []
const command = hasWine ? commandInWine(BIN) : []

function write(folder: string, files: Record<string, string>): void {
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true })
    writeFileSync(join(folder, path), text)
  }
}

function filesIn(folder: string): Record<string, string> {
  const paths = readdirSync(folder, { recursive: true }).filter((path) => statSync(join(folder, path)).isFile())
  return Object.fromEntries(paths.map((path) => [path, readFileSync(join(folder, path), 'utf8')]))
}

function attempt(argv: string[], env = {}) {
  return runInWine(argv, { cwd: work.here, env: { ...PASSWORD, LARDER_REPO: `${store.letter}:\\`, ...env } })
}

async function larder([name, ...args]: string[], env = {}, unlock = BY_PHRASE): Promise<string> {
  const { status, stdout, stderr } = await attempt([...command, name, ...unlock, ...args], env)
  assert.is(status, 0, stderr)
  assert.not.match(stderr, /warning/i, stderr)
  return stdout
}

/** As a user without privileges, whom a folder's mode can keep out. */
function onLinux(bin: string, args: string[]): void {
  const user = process.getuid() === 0 ? { uid: NOBODY, gid: NOBODY } : {}
  const options = { ...user, cwd: work.here, env: PASSWORD, encoding: 'utf8' }
  const { status, stderr } = spawnSync(process.execPath, [bin, ...args], options)
  assert.is(status, 0, stderr)
}

async function attrib(...args: string[]): Promise<string> {
  return (await attempt(['C:\\windows\\system32\\attrib.exe', ...args])).stdout
}

test('a backup takes patterns as Windows users write them', async () => {
  chmodSync(work.here, 0o777)
  const leftOut = { 'Cache/a': '', 'Sub/Build/b': '', 'Sub/c.TMP': '', 'Home/Downloads/d': '', 'Local/Temp/e': '' }
  write(join(work.here, 'Docs'), { ...KEPT, ...leftOut })
  await attrib('+h', 'Docs\\secret.ini')
  await attrib('+s', 'Docs\\secret.ini')
  chmodSync(join(work.here, 'Docs/fixed.txt'), 0o444)

  const docs = `${work.there}\\Docs`
  const patterns = [`${docs.toLowerCase()}\\cache`, 'sub\\build\\', '*.tmp', '~\\Downloads', '%Scratch%\\Temp']
  const variables = { SCRATCH: `${docs}\\Local` }
  // Wine sets the profile's folder itself, so it is changed from within.
  const withHome = `process.env.USERPROFILE = ${JSON.stringify(`${docs}\\Home`)}`
  write(work.here, { 'home.cjs': withHome })
  const { phrase } = JSON.parse(await larder(['init', '--recovery', '--json'], {}, []))
  write(work.here, { phrase })
  await larder(['backup', docs.toLowerCase(), ...patterns.flatMap((pattern) => ['--exclude', pattern])], {
    ...variables,
    NODE_OPTIONS: '--require ./home.cjs',
  })
})

test('a restore gives back long paths and attributes', async () => {
  await larder(['restore', 'latest', '--target', 'out'])
  assert.equal(filesIn(join(work.here, 'out')), KEPT)
  assert.match(await attrib('out\\secret.ini'), /^[ A]*S *H /)
  assert.match(await attrib('out\\fixed.txt'), /^[ A]*R /)
  assert.is(await larder(['cat', 'latest', 'Sub\\é 日本.txt', '--source-path', 'DOCS']), 'accents')
})

test('a plain user restores it on Linux', () => {
  spawnSync('chmod', ['-R', 'a+rwX', store.here])
  onLinux(BIN, ['restore', 'latest', '-r', store.here, '--target', 'linux'])
  assert.equal(filesIn(join(work.here, 'linux')), KEPT)
  const modes = ['Sub', 'plan.txt', 'fixed.txt'].map((path) => statSync(join(work.here, 'linux', path)).mode & 0o777)
  assert.equal(modes, [0o755, 0o644, 0o444])
})

test("Linux's snapshot of that is restored on Windows", async () => {
  onLinux(BIN, ['backup', 'linux', '-r', store.here])
  await larder(['restore', 'latest', '--target', 'back'])
  assert.equal(filesIn(join(work.here, 'back')), KEPT)
})

test('a job in %ProgramData% saves two drives, with a batch file as its hook', async () => {
  write(other.here, { 'Photos/cat.jpg': 'cat', 'Photos/Raw/cat.raw': 'raw' })
  write(work.here, {
    'shared/larder/before.cmd': '@echo hook> ..\\..\\Docs\\Sub\\hook.txt\r\n',
    'shared/larder/config.toml': `
      [repositories.disk]
      location = '${store.letter}:\\'
      recovery-file = '..\\..\\phrase'
      [jobs.both]
      paths = ['${work.there}\\docs\\sub', '${other.letter}:\\']
      exclude = ['${other.letter}:\\photos\\raw', 'build', '*.tmp']
      before = ['before.cmd']`,
    'shared.cjs': `process.env.ProgramData = ${JSON.stringify(`${work.there}\\shared`)}`,
  })
  const env = { NODE_OPTIONS: '--require ./shared.cjs' }
  await larder(['run', 'both'], env, [])
  await larder(['run', 'both'], env, [])

  const sub = `C/${work.there.slice(3)}/Docs/Sub`
  const saved = {
    [`${sub}/é 日本.txt`]: 'accents',
    [`${sub}/hook.txt`]: 'hook\r\n',
    [`${other.letter}/Photos/cat.jpg`]: 'cat',
  }
  await larder(['restore', 'latest', '--target', 'drives'])
  assert.equal(filesIn(join(work.here, 'drives')), saved)
  if (!RELEASE) return

  const args = [RELEASE, 'restore', 'latest', '-r', store.here, '--target', 'released']
  const { status, stderr } = spawnSync(process.execPath, args, { cwd: work.here, env: PASSWORD, encoding: 'utf8' })
  assert.is(status, 0, stderr)
  // It gives folders Windows' 0666.
  spawnSync('chmod', ['-R', 'u+X', join(work.here, 'released')])
  assert.equal(filesIn(join(work.here, 'released')), saved)
})

test('a locked file is named, with the remedy', async () => {
  write(work.here, { 'Docs/plan.txt': 'a new plan' })
  const holdAndRun = `
    const UV_FS_O_EXLOCK = 0x10000000
    require('fs').openSync('Docs/plan.txt', UV_FS_O_EXLOCK)
    process.exitCode = require('child_process').spawnSync(process.argv[1], process.argv.slice(2), { stdio: 'inherit' }).status`
  const { status, stderr } = await attempt([WINDOWS_NODE, '-e', holdAndRun, ...command, 'backup', 'DOCS', ...BY_PHRASE])
  assert.is(status, 3, stderr)
  assert.match(stderr, /plan\.txt: it is locked by another program.*--as-path/)
})

test('a batch file as --command gets its arguments as text', async () => {
  write(work.here, {
    'my tools/dump.cmd': `@${WINDOWS_NODE} -p "JSON.stringify(process.argv.slice(1))" %*\r\n`,
  })
  const words = ['plain', 'a & echo> injected', 'b|c', 'a^b', '!x!', 'C:\\a b\\', '']
  await larder(['backup', '--command', 'dump.json', '--', 'my tools\\dump', ...words])
  assert.equal(JSON.parse(await larder(['cat', 'latest', 'dump.json'])), words)
  assert.not(existsSync(join(work.here, 'injected')))
})

test('forget, prune and check', async () => {
  await larder(['forget', '--keep-last', '1', '--job', 'both'])
  await larder(['prune'])
  write(work.here, { 'password.cmd': `@echo ${PASSWORD.LARDER_PASSWORD}\r\n` })
  await larder(['check', '--read-data'], { LARDER_PASSWORD: '' }, ['--password-command', 'password.cmd'])
  const snapshots = JSON.parse(await larder(['snapshots', '--json']))
  const docs = `${work.there}\\Docs`
  assert.equal(snapshots.map(({ source }) => source.job ?? source.paths[0]).sort(), [
    join(work.here, 'linux'),
    docs,
    docs,
    'both',
    'dump.json',
  ])
})

anywhere.run()
