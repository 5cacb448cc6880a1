import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { userInfo } from 'node:os'
import { join } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { thisMachine } from '../../src/schedule/machine.ts'
import { assertRefused, contents, folder, larder, repository, unusedPath } from '../harness.ts'
import { failureOf, JOB, scheduling } from './support.ts'

const SYSTEMD = ['systemctl', 'loginctl']
const TWO = JOB('a', 'daily 02:30') + JOB('b', 'hourly')

for (const [scheduler, programs, platform] of [
  ['systemd', SYSTEMD, 'linux'],
  ['cron', ['crontab'], 'linux'],
  ['launchd', ['launchctl'], 'darwin'],
  ['windows', ['schtasks'], 'win32'],
] as const) {
  test(`${scheduler} follows the jobs file`, async () => {
    const { install, remove, states, show, write, calls, file, env } = await scheduling([...programs], TWO, {
      platform,
    })
    assert.equal(await states(), ['missing', 'missing'])
    const first = await install()
    assert.equal([first.scheduler, first.stderr], [scheduler, ''])
    assert.equal(await states({ PATH: `${env.PATH}:/another shell` }), ['installed', 'installed'])

    const before = calls().length
    await install()
    assert.not.match(calls().slice(before).join('\n'), / (enable|bootout|\/Create|-$)/m)

    write(`${JOB('a', 'daily 02:30') + JOB('c', 'Daily 2:30')}[jobs.b]\npaths = '.'`)
    assert.equal(await states(), ['outdated', 'outdated', 'unscheduled'])
    assert.match((await show()).leftOver.join(), /^larder-\w+-hourly$/)
    assert.is((await install()).removed.length, 1)
    assert.equal(await states(), ['installed', 'installed', 'unscheduled'])
    assert.equal((await show()).leftOver, [])

    rmSync(file)
    await remove()
    write(TWO)
    assert.equal(await states(), ['missing', 'missing'])
  })
}

test("other people's lines of the crontab keep their bytes, and one that cannot be read is not replaced", async () => {
  const { install, remove, crontab, standIn } = await scheduling(['crontab'], TWO)
  const theirs = Buffer.from('MAILTO=me\n\n# caf\xe9\n1 1 * * * x # larder-00000000-hourly\n', 'latin1')
  writeFileSync(crontab, theirs.subarray(0, -1))
  await install()
  assert.is(readFileSync(crontab).subarray(theirs.length).toString().match(/\n/g)!.length, 2)
  await remove()
  assert.equal(readFileSync(crontab), theirs)

  standIn('crontab', '[ "$1" = - ] && cat > "$state/crontab"; echo "Permission denied" >&2; exit 1')
  assert.match(await failureOf(install()), '"crontab -l" failed: Permission denied.')
  assert.equal(readFileSync(crontab), theirs)
})

test('other units stay, a stopped timer is noticed, and a move to cron leaves no timer', async () => {
  const { install, states, standIn, home, calls } = await scheduling([...SYSTEMD, 'crontab'], TWO)
  const units = join(home, '.config/systemd/user')
  const theirs = ['larder-00000000-hourly.timer', 'larder.timer']
  mkdirSync(units, { recursive: true })
  for (const name of theirs) writeFileSync(join(units, name), '')
  await install()
  assert.is(readdirSync(units).length, 6)
  assert.match(calls().join('\n'), /^systemctl --user enable --now larder-\w+-daily-0230.timer$/m)

  standIn('systemctl', '[ "$2" != is-active ]')
  assert.equal(await states(), ['inactive', 'inactive'])
  await install('cron')
  assert.equal(readdirSync(units).sort(), theirs)
  assert.is((await install()).scheduler, 'cron')
})

test('where nothing would run the job, nothing is installed unless cron is asked for', async () => {
  const proc = folder({ '1/comm': 'sh\n' })
  const { install, standIn, states, home } = await scheduling(['crontab'], TWO, { proc })
  standIn('systemctl', 'echo "Failed to connect to bus" >&2; exit 1')
  const before = contents(home)
  assert.match(await failureOf(install()), /Nothing was scheduled: .*connect to bus.*no cron daemon is running/)
  assert.equal([contents(home), await states()], [before, ['missing', 'missing']])

  assert.match((await install('cron')).stderr, 'No job will run while no cron daemon is running')
  assert.equal(await states(), ['inactive', 'inactive'])
})

test('what only this shell or this login has is warned of', async () => {
  const { install, write, standIn, home } = await scheduling(SYSTEMD, TWO)
  const job = JOB('a', 'daily')
  write(job, `location = 's3://bucket/x'`)
  const { stderr } = await install(undefined, { LARDER_PASSWORD: 'hunter2', AWS_ACCESS_KEY_ID: 'hunter2' })
  assert.match(stderr, '"a" will not have LARDER_PASSWORD, AWS_ACCESS_KEY_ID.')
  assert.not.match(stderr, 'hunter2')
  const units = join(home, '.config/systemd/user')
  for (const name of readdirSync(units)) assert.not.match(readFileSync(join(units, name), 'utf8'), 'hunter2')

  write(job, `location = '${(await repository('a long and unusual password')).path}'`)
  assert.match((await install()).stderr, /could not open the repository "main" now\. .*password/)
  write(`${job}notify = { url-variable = 'HOOK' }`)
  assert.match((await install(undefined, { HOOK: 'x' })).stderr, 'will not have HOOK.')
  write(job, `location = '${unusedPath()}'`)
  standIn('loginctl', 'echo Linger=no')
  assert.match((await install()).stderr, /loginctl enable-linger\n.*could not open/)

  const managed = await scheduling(SYSTEMD, job, { command: ['/home/me/.nvm/versions/node/v22/bin/node', 'run.js'] })
  assert.match((await managed.install()).stderr, 'an upgrade or a clean-up may remove')
})

test("only root in its own home gets the system's units", () => {
  const HOME = userInfo().homedir
  assert.is(thisMachine({ HOME }).isSystem, process.getuid!() === 0)
  assert.is(thisMachine({ HOME, XDG_CONFIG_HOME: folder() }).isSystem, false)
  assert.is(thisMachine({ HOME: folder() }).isSystem, false)
})

test('the command prints what it writes, and refuses what it cannot do', async () => {
  const { env, file, write } = await scheduling(SYSTEMD, TWO, { name: 'back\\slash' })
  const XDG_CONFIG_HOME = folder()
  const run = (...words) => larder(['schedule', ...words, '--config', file], { env: { ...env, XDG_CONFIG_HOME } })
  const shown = await run('show', '--for', 'systemd')
  assert.equal(contents(XDG_CONFIG_HOME), [])
  assert.match((await run('install', '--for', 'systemd')).stdout, 'Scheduled "a": daily 02:30, with systemd.')
  const { files } = (await run('show', '--for', 'systemd', '--json')).json()
  assert.is(shown.stdout, files.map(({ path }) => readFileSync(path, 'utf8')).join(''))
  assert.ok(files.every(({ path }) => path.startsWith(XDG_CONFIG_HOME)))
  assert.match((await run('show')).stdout, /a +daily 02:30 +installed\n/)
  assert.is((await run('remove', '--json')).json().removed.length, 2)

  assertRefused(await run('install', '--for', 'launchd'), 1, /no launchctl/)
  assertRefused(await run('show', '--for', 'at'), 2, /needs systemd, cron/)
  write(`[jobs.a]\npaths = '.'`)
  assertRefused(await run('install'), 2, /has a schedule: add/)
  write(JOB('a', 'nightly'))
  assertRefused(await run('install'), 2, /line 5: "schedule" needs "hourly"/)
})

test.run()
