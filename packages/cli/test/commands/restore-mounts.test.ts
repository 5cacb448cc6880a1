/** Restores onto real mounts, each made in a mount namespace of its own. */
import { spawnSync } from 'node:child_process'
import * as fs from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { SHELL_VARIABLES } from '../../../../test/support/command.ts'
import { dir, file, noise, writeTree } from '../../../engine/test/support.ts'
import { contents, folder, repository } from '../harness.ts'

const succeeds = (command, ...args) => spawnSync(command, args).status === 0
const canMount = process.platform === 'linux' && succeeds('unshare', '-m', 'mount', '-t', 'tmpfs', 'tmpfs', folder())
const withMounts = canMount ? test : test.skip
const withRclone = canMount && fs.existsSync('/dev/fuse') && succeeds('rclone', 'version') ? test : test.skip

async function saved(source) {
  const repo = await repository()
  await repo.ok(['backup', source])
  /** Runs a script that can call `larder`, and returns what it printed. */
  const inNamespace = (cwd, script) => {
    const env = { ...repo.env, ...SHELL_VARIABLES }
    const prelude = 'larder() { "$NODE" "$BIN" "$@"; }'
    const run = spawnSync('unshare', ['-m', 'sh', '-ec', `${prelude}\n${script}`], { cwd, env, encoding: 'utf8' })
    assert.is(run.status, 0, run.stderr)
    return run.stdout
  }
  return { ...repo, inNamespace }
}

withRclone('an rclone mount, which takes only sequential writes, gets every file', async () => {
  const big = file(noise(6 << 20), { hardlink: '1' })
  const source = writeTree({ big, twin: big, small: 'new', empty: '', holes: 'start', fewHoles: 'start' })
  fs.truncateSync(`${source}/holes`, 6 << 20)
  fs.truncateSync(`${source}/fewHoles`, 100 << 10)
  const work = writeTree({ mount: {}, back: { used: { big: 'old', twin: 'old', small: 'old', holes: 'old' } } })

  const { inNamespace } = await saved(source)
  inNamespace(
    work,
    `rclone --config /dev/null --cache-dir cache mount back mount &
    trap "kill $!; wait" EXIT
    until mountpoint -q mount; do kill -0 $!; sleep 0.1; done
    larder restore -t mount/new
    larder restore -t mount/used --overwrite`,
  )
  for (const name of ['new', 'used']) assert.equal(contents(`${work}/back/${name}`), contents(source))
})

withMounts('a mount in the way stays, in a dry run too, and a mounted file is written through', async () => {
  const { inNamespace } = await saved(writeTree({ point: 'new', around: 'new', config: 'new' }))
  const work = writeTree({ disk: { work: 'x' }, hosts: 'old', to: { point: {}, around: { in: {} }, config: '' } })
  const output = inNamespace(
    work,
    `mount --bind disk to/point; mount --bind disk to/around/in; mount --bind hosts to/config
    larder restore -t to --overwrite --json --dry-run >planned || echo $?
    larder restore -t to --overwrite --json >done || echo $?`,
  )

  const [planned, done] = ['planned', 'done'].map((name) => JSON.parse(fs.readFileSync(`${work}/${name}`, 'utf8')))
  assert.equal([output, done, done.errors.map(({ path }) => path)], ['3\n3\n', planned, ['around', 'point']])
  assert.equal([fs.readdirSync(`${work}/disk`), fs.readFileSync(`${work}/hosts`, 'utf8')], [['work'], 'new'])
  assert.equal(fs.readdirSync(`${work}/to`), ['around', 'config', 'point'])
})

withMounts('a disk that is mounted on what was saved as an empty folder keeps its mode', async () => {
  const source = writeTree({ mnt: dir({}, { mode: 0o755 }), a: '' })
  const { inNamespace } = await saved(source)
  const script =
    'mount -t tmpfs -o mode=700 tmpfs mnt; touch mnt/work; larder restore -qt . --overwrite; stat -c %a mnt'
  assert.is(inNamespace(source, script), '700\n')
})

withMounts('a source is known through a bind mount, and the output names it', async () => {
  const work = writeTree({ shop: { config: 'shop' }, blog: { config: 'blog' }, view: {} })
  const { inNamespace, ok } = await saved(`${work}/shop`)
  await ok(['backup', `${work}/blog`])
  assert.match(inNamespace(work, 'mount --bind shop view; larder restore -t view --overwrite'), `path "${work}/shop"`)
  assert.is(fs.readFileSync(`${work}/shop/config`, 'utf8'), 'shop')
})

const withOverlay = canMount && fs.readFileSync('/proc/filesystems', 'utf8').includes('overlay') ? test : test.skip

withOverlay("a folder of a container's image, which cannot be renamed, is moved aside all the same", async () => {
  const { inNamespace } = await saved(writeTree({ data: 'new' }))
  const output = inNamespace(
    folder(),
    `mount -t tmpfs tmpfs .; cd "$PWD"; mkdir -p low/data/deep up work to; echo unsaved >low/data/deep/f
    mount -t overlay -o lowerdir=low,upperdir=up,workdir=work,redirect_dir=off overlay to
    larder restore -q -t to --overwrite; cat to/data.larder-aside/deep/f to/data`,
  )
  assert.is(output, 'unsaved\nnew')
})

test.run()
