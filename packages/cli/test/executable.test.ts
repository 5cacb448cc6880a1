/** What scripts/build-executable made: `larder` and `larder.exe` in the folder that LARDER_TEST_EXECUTABLES names. */
import { spawn, spawnSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { outcomeOf } from '../../../test/support/output.ts'
import { hasWine, runInWine, windowsDir } from '../../../test/support/wine.ts'
import { DriveServer } from '../../sources/test/gdrive/drive-server.ts'
import { freshS3, hasS3 } from '../../stores/test/s3/s3-support.ts'
import { contents, folder, larder as larderHere, repository, unusedPath } from './harness.ts'

const BUILT = process.env.LARDER_TEST_EXECUTABLES
const EXECUTABLE = resolve(BUILT ?? '', 'larder')
const canMount = spawnSync('unshare', ['-m', 'mount', '-t', 'tmpfs', 'tmpfs', folder()]).status === 0

const onLinux = BUILT ? test : test.skip
const withS3 = BUILT && hasS3 ? test : test.skip
const withMounts = BUILT && canMount ? test : test.skip
const onWindows = BUILT && hasWine ? test : test.skip

/** Enough to start the workers. */
const source = folder({ noise: randomBytes(2 << 20), text: 'text '.repeat(1 << 18) })

/** Runs a program with no Node on the PATH, expects `status`, and gives what it printed. */
async function run(
  [program, ...words],
  env = {},
  { status = 0, cwd = folder(), onOutput = (_text, _child) => {} } = {},
) {
  const child = spawn(program, words, { cwd, env: { PATH: folder(), ...env } })
  const { code, ...text } = await outcomeOf(child, onOutput)
  assert.is(code, status, text.stderr)
  return text
}

/** A job that saves `source`, and then prints the files that the process has loaded as code. */
async function jobThatShowsItsCode(password?: string) {
  const { path, ok } = await repository(password)
  const job = `[repositories.r]\nlocation = '${path}'\n[jobs.j]\npaths = '${source}'\nafter = '/bin/grep r-xp /proc/$PPID/maps'`
  const assertSaved = async () => {
    const target = unusedPath()
    await ok(['restore', 'latest', '--target', target])
    assert.equal(contents(target), contents(source))
  }
  return { words: ['run', '--config', join(folder({ job }), 'job')], assertSaved }
}

/** The folder of each loaded file that never had a name. */
function namelessIn(maps: string): string[] {
  return [...maps.matchAll(/ (\S+)\/#\d+ \(deleted\)$/gm)].map((match) => match[1])
}

/** The start of a command line that runs after a shell script, with mounts of its own. */
function after(script: string): string[] {
  return ['/usr/bin/unshare', '-m', '/bin/sh', '-ec', `(PATH=/usr/bin:/bin\n${script})\nexec "$@"`, 'sh']
}

onLinux('both addons are loaded, from files that never had a name', async () => {
  const { words, assertSaved } = await jobThatShowsItsCode('a password')
  const { stderr } = await run([EXECUTABLE, ...words], { LARDER_PASSWORD: 'a password' })
  assert.ok(namelessIn(stderr).length >= 2, stderr)
  assert.not.match(stderr, /warning/i)
  await assertSaved()
})

withMounts('a folder that is mounted noexec is passed over, and the next is left empty', async () => {
  const { words } = await jobThatShowsItsCode()
  const TMPDIR = folder()
  const { stderr } = await run([...after('mount -t tmpfs -o noexec tmpfs /dev/shm'), EXECUTABLE, ...words], { TMPDIR })
  assert.equal([...new Set(namelessIn(stderr))], [TMPDIR])
  assert.equal(readdirSync(TMPDIR), [])
})

withMounts(
  'with no place for the addons it says what it does without, and takes none from the folders around it',
  async () => {
    const { words, assertSaved } = await jobThatShowsItsCode()
    const mark = unusedPath()
    const planted = `require('node:fs').writeFileSync(${JSON.stringify(mark)}, '')`
    const cwd = folder({ larder: '', 'node_modules/@koromix/koffi-linux-x64/index.js': planted })
    const mounts = `
    mount -t tmpfs -o noexec tmpfs /dev/shm
    mount -t tmpfs -o noexec tmpfs /var/tmp
    mount --bind -o ro ${cwd} ${cwd}
    mount --bind ${EXECUTABLE} ${cwd}/larder`

    const { stderr } = await run([...after(mounts), join(cwd, 'larder'), ...words], { TMPDIR: '/dev/shm' }, { cwd })
    assert.match(stderr, /^warning: .*extended attributes/m)
    assert.match(stderr, 'r-xp')
    assert.equal(namelessIn(stderr), [])
    assert.not(existsSync(mark))
    await assertSaved()
  },
)

onLinux('a limit that is too low is named', async () => {
  const { env } = await repository()
  const { stderr } = await run(['/usr/bin/prlimit', '--nofile=22', EXECUTABLE, 'snapshots'], env, { status: 1 })
  assert.match(stderr, 'ulimit -n')
})

onLinux(
  "flags for Node, which void the compiled code, bring no warning, and the version is the package's",
  async () => {
    const { version } = JSON.parse(readFileSync('package.json', 'utf8'))
    const printed = await run([EXECUTABLE, '--version'], { NODE_OPTIONS: '--max-old-space-size=500 --trace-warnings' })
    assert.equal(printed, { stdout: `larder ${version}\n`, stderr: '' })
  },
)

onLinux('it holds the pages', async () => {
  const { env, ok } = await repository()
  const [page, expected] = [unusedPath(), unusedPath()]
  await run([EXECUTABLE, 'rescue-page', page], env)
  await ok(['rescue-page', expected])
  assert.ok(readFileSync(page).equals(readFileSync(expected)))

  let served: Promise<string> | undefined
  const onOutput = (text, child) => {
    const address = /http:\S+(?=\s)/.exec(text)?.[0]
    if (!address) return
    served ??= fetch(address)
      .then((response) => response.text())
      .finally(() => child.kill())
  }
  await run([EXECUTABLE, 'serve'], env, { status: 130, onOutput })
  assert.match(await served, '<script')
})

withS3('it saves the Drive stand-in to S3', async () => {
  const drive = await DriveServer.start()
  try {
    drive.file('a.txt', 'alpha')
    const s3 = freshS3()
    const env = { ...s3.env, ...drive.env(), LARDER_REPO: s3.location }
    assert.is((await larderHere(['init', '--no-password'], { env })).status, 0)
    await run([EXECUTABLE, 'backup', 'gdrive:'], env)
    assert.is((await larderHere(['cat', 'latest', 'a.txt'], { env })).stdout, 'alpha')
  } finally {
    drive.close()
  }
})

onWindows("on Windows, an addon in the user's profile is replaced if it has been altered", async () => {
  const { here, there } = windowsDir()
  const { path } = await repository()
  const command = `set LOCALAPPDATA=${there}&& Z:${EXECUTABLE.replaceAll('/', '\\')}.exe backup Z:${source} -r Z:${path}`
  const backUp = async () => {
    const { status, stderr } = await runInWine(['cmd', '/c', command])
    assert.is(status, 0, stderr)
  }

  await backUp()
  const addons = join(here, 'larder/addons')
  const unpacked = contents(addons)
  assert.ok(unpacked.length > 0)

  for (const name of readdirSync(addons)) writeFileSync(join(addons, name), 'altered')
  await backUp()
  assert.equal(contents(addons), unpacked)
})

test.run()
