/** Runs the commands so that their optional fields appear, and gives lines for surface.txt. */
import { rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Writable } from 'node:stream'
import * as assert from 'uvu/assert'
import { resticRepository } from '../../engine/test/support/restic.ts'
import { DriveServer } from '../../sources/test/gdrive/drive-server.ts'
import { withB2 } from '../../stores/test/b2/b2-server.ts'
import { lockedB2 } from '../../stores/test/locking-services.ts'
import { serving } from '../../web/test/support.ts'
import { folder, repository, unusedPath } from './harness.ts'
import { standInMachine } from './schedule/machine.ts'
import { computer } from './setup/support.ts'
import { probeUndelete } from './surface-undelete.ts'
import { hurried, largeFolder } from './unfinished-support.ts'

/** These hold the user's own keys, or another command's result. */
const OPAQUE = /(^|\.)(meta|backup|forget|prune|protect|check)$/

function fieldsOf(value, path = ''): string[] {
  if (Array.isArray(value)) return value.flatMap((item) => fieldsOf(item, `${path}[]`))
  if (typeof value !== 'object' || value === null || OPAQUE.test(path)) return []
  return Object.entries(value).flatMap(([key, inner]) => {
    const field = path ? `${path}.${key}` : key
    return [field, ...fieldsOf(inner, field)]
  })
}

export async function observeRuns(): Promise<string[]> {
  const lines: string[] = []
  const repo = await repository()
  const json = async (command: string, words: string[] = [], { status = 0, ...io } = {}) => {
    const result = await repo.run([...command.split(' '), '--json', ...words], io)
    assert.is(result.status, status, `${command} ${words.join(' ')}: ${result.stderr}`)
    const values = result.lines.map((line) => JSON.parse(line))
    lines.push(...values.flatMap((value) => fieldsOf(value)).map((field) => `json ${command} ${field}`))
    return values[0]
  }
  const exit = async (meaning: string, argv: string[], io = {}) => {
    lines.push(`status ${(await repo.run(argv, io)).status} ${meaning}`)
  }

  const source = folder({ 'dir/kept': 'kept', changed: 'one', link: 'a file at first', 'back\\slash': 'renamed' })
  const first = (await json('backup', [source, '--tag', 'old', '--meta', 'k=v'])).snapshot
  writeFileSync(join(source, 'changed'), 'another')
  rmSync(join(source, 'link'))
  symlinkSync('changed', join(source, 'link'))
  await json('diff', [first, '--live'])
  const second = (await json('backup', [source])).snapshot
  await json('diff', [first, second])
  await json('ls', [second, '-R'])
  await json('find', ['link'])
  await json('rescue-page', [unusedPath()])
  await serving(repo.path, (printed) => lines.push(...fieldsOf(printed).map((field) => `json serve ${field}`)))
  await json('history', ['link'])
  await json('restore', [second, '--zip', unusedPath()])
  await json('restore', [second, '--target', folder({ 'link/in-the-way': 'x' }), '--overwrite'])
  writeFileSync(join(source, 'x.larder-aside'), '')
  await json('restore', [second, '--in-place', '--delete', '--dry-run'])
  rmSync(join(source, 'x.larder-aside'))
  await json('stats', [second])

  const copy = ['--to', (await repository()).path]
  await json('copy', [second, ...copy])
  await json('copy', [second, ...copy])
  const restic = resticRepository({ password: '' })
  restic.backUp(1, { good: 'good', lost: 'lost' })
  restic.add({})
  rmSync(restic.packOf('lost'))
  const importing = ['restic', restic.path, '--repo', (await repository()).path]
  await json('import', importing, { status: 3 })
  await json('import', importing, { status: 3 })
  await json('edit', [second, '--add-tag', 'new', '--dry-run'])

  const jobs = `[repositories.r]\nlocation = '${repo.path}'
    [jobs.good]\npaths = '${source}'\nkeep-last = 1\nprune = true\ncheck = true
    [jobs.bad]\npaths = '${source}'\nbefore = 'exit 1'`
  await json('run', ['--config', join(folder({ 'jobs.toml': jobs }), 'jobs.toml')], { status: 1 })
  const scheduled = ['--config', join(folder({ jobs: `${jobs}\nschedule = 'daily'` }), 'jobs')]
  const machine = { env: standInMachine().env }
  for (const action of ['install', 'show', 'remove']) await json(`schedule ${action}`, scheduled, machine)
  await json('status', [], { status: 1 })
  await json('status', ['--retire', '--job', 'bad'])
  await json('forget', ['--keep-last', '1', '--prune', '--dry-run'])
  await json('forget', ['--keep-last', '1', '--group-by', 'tags', '--dry-run'])
  await json('prune')

  const pc = computer()
  await json('setup', ['--repo', unusedPath(), '--path', pc.documents, '--yes'], { env: pc.env })

  const drive = await DriveServer.start()
  try {
    drive.file('a.txt', 'alpha')
    const grants = [
      { type: 'domain', role: 'reader', domain: 'example.com', allowFileDiscovery: false },
      { type: 'user', role: 'reader', emailAddress: 'a@example.com', expirationTime: '2030-01-01T00:00:00Z' },
    ]
    drive.file('shared.txt', 'beta', { description: 'Words', grants })
    drive.file('theirs.txt', 'gamma', { owner: 'other@example.com' })
    drive.update(drive.root, { grants })
    const env = { XDG_CONFIG_HOME: folder(), LARDER_GDRIVE_API_URL: drive.url }
    const client = join(folder({ client: JSON.stringify(drive.oauth.clientFile()) }), 'client')
    const browser = new Writable({
      write(line, _, done) {
        if (String(line).startsWith(drive.authUrl)) fetch(String(line)).then((page) => page.text())
        done()
      },
    })
    await json('auth', ['gdrive', '--client', client], { env, stderr: browser })
    await json('backup', ['gdrive:'], { env })
    await json('ls', ['latest'])
    await json('backup', ['gdrive:', '--gdrive-everything'], { env })
  } finally {
    await drive.close()
  }
  await json('snapshots')

  const slow = [largeFolder(), '--max-duration', '1min']
  await exit('unfinished', ['backup', ...slow], hurried())
  const { checkpoint } = (await json('backup', slow, { status: 5, ...hurried() })).unfinished
  await json('snapshots', ['--unfinished'])
  await json('restore', [checkpoint, '--target', unusedPath(), '--dry-run'])
  await json('forget', [checkpoint, '--dry-run'])
  await json('edit', ['--all', '--exclude', 'clip*', '--dry-run'])
  await json('backup', [slow[0]])
  const slowJob = `[repositories.r]\nlocation = '${repo.path}'\n[jobs.slow]\npaths = '${slow[0]}'\nmax-duration = '1min'`
  await json('run', ['--config', join(folder({ jobs: slowJob }), 'jobs')], { status: 5, ...hurried() })
  await probeUndelete(json)

  const partial = [source, join(source, 'missing')]
  await json('backup', partial, { status: 3 })
  await exit('done', ['snapshots'])
  await exit('failed', ['cat', second, 'missing'])
  await exit('usage', ['snapshots', '--no-such-flag'])
  await exit('incomplete', ['backup', ...partial])
  await exit('no repository', ['snapshots', '--repo', unusedPath()])
  await exit('wrong password', ['snapshots'], { env: { LARDER_PASSWORD: 'wrong' } })
  await exit('interrupted', ['backup', source], { signal: AbortSignal.abort() })

  writeFileSync(join(repo.path, 'snapshot', second), '')
  rmSync(join(repo.path, 'pack/data'), { recursive: true })
  await exit('damage', ['check'])
  await json('check', [], { status: 4 })
  await json('restore', [second, '--target', unusedPath()], { status: 4 })
  await json('copy', [first, ...copy], { status: 4 })
  await json('repair', ['--snapshots', '--dry-run'], { status: 4 })
  rmSync(join(repo.path, 'pack/tree'), { recursive: true })
  await json('stats', [], { status: 4 })
  await json('edit', [second, '--exclude', 'kept'], { status: 4 })

  await withB2(async (b2) => {
    const bucket = lockedB2(b2)
    const { env } = bucket
    const locking = `[repositories.r]\nlocation = '${env.LARDER_REPO}'\n[jobs.j]\npaths = '${source}'\nprotect = '1d'`
    await repo.ok(['init', '--no-password'], { env })
    await json('run', ['--config', join(folder({ jobs: locking }), 'jobs')], { env })
    await json('status', [], { env })
    await bucket.put(`snapshot/${second}`, 'junk')
    await json('protect', ['--for', '1d'], { env, status: 4 })
  })()

  const patched = await repository()
  await repo.ok(['copy', '--repo', copy[1], '--to', patched.path])
  rmSync(join(patched.path, 'pack/data'), { recursive: true })
  await patched.ok(['repair', '--snapshots'])
  await json('repair', ['--repo', patched.path, '--from', copy[1]])

  const env = { LARDER_REPO: unusedPath() }
  const password = join(folder({ password: 'new' }), 'password')
  await json('init', ['--recovery'], { env: { LARDER_REPO: unusedPath(), LARDER_PASSWORD: 'first' } })
  await json('init', ['--no-password'], { env })
  const { id } = await json('key add', ['--recovery'], { env })
  await json('key list', [], { env })
  await json('key remove', [id], { env })
  await json('key passwd', ['--new-password-file', password], { env })
  return lines
}
