/** What each scheduler is given, read back by programs that are not ours. */
import { execFileSync, spawnSync } from 'node:child_process'
import { readFileSync, writeFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { folder } from '../harness.ts'
import { failureOf, has, JOB, ODD, scheduling } from './support.ts'

const JOBS = JOB('my café', 'weekly sun 03:05') + JOB('b', 'hourly :07') + JOB('c', 'daily 00:30')
const name = `${ODD}\nline`
const argumentsFor = (file) => ['run', '--quiet', '--config', file, 'my café']
const withProgram = (program) => (has(program) ? test : test.skip)
const python = (script, input, words: string[] = []) =>
  JSON.parse(execFileSync('python3', ['-c', script, ...words], { input, encoding: 'utf8' }))

for (const isSystem of [false, true]) {
  withProgram('systemd-analyze')(`systemd reads ${isSystem ? 'system' : 'user'} units as they were meant`, async () => {
    const { show, file, program, home } = await scheduling([], JOBS, { name, isSystem })
    const { files } = await show('systemd')
    assert.ok(files[0].path.startsWith(isSystem ? '/etc/systemd/system/' : `${home}/.config/systemd/user/`))
    const units = folder(Object.fromEntries(files.map(({ path, text }) => [basename(path), text])))
    const paths = files.map(({ path }) => join(units, basename(path)))
    const verify = (env, ...some) =>
      spawnSync('systemd-analyze', ['verify', '--man=no', '--generators=no', ...some], { encoding: 'utf8', env })

    const { status, stderr } = verify(process.env, ...paths)
    assert.is(status, 0, stderr)
    assert.not.match(stderr, 'larder-')

    // Its dump quotes the words for a shell. It makes "$" of "$$" only when it starts the command.
    const dump = verify({ ...process.env, SYSTEMD_LOG_LEVEL: 'debug' }, paths[0]).stdout
    const line = /Command Line: (.*)/.exec(dump)![1]
    const words = line.match(/"(\\.|[^"\\])*"|\S+/g)!.map((word) =>
      word
        .replace(/^"(.*)"$/, '$1')
        .replace(/\\(.)/g, (_, character) => (character === 'n' ? '\n' : character))
        .replace(/\$\$/g, '$'),
    )
    assert.equal(words, ['/bin/sh', '-c', 'exec "$@"', 'sh', program, ...argumentsFor(file)])
    assert.ok(dump.includes(`Environment: HOME=${home}\n`))

    const times = files.flatMap(({ text }) => /OnCalendar=(.*)/.exec(text)?.[1] ?? [])
    const calendar = execFileSync('systemd-analyze', ['calendar', '--base-time=2030-01-01 12:00:00', ...times], {
      encoding: 'utf8',
      env: { ...process.env, TZ: 'UTC' },
    })
    const next = calendar.match(/(?<=Next elapse: ).*(?= UTC)/g)
    assert.equal(next, ['Sun 2030-01-06 03:05:00', 'Tue 2030-01-01 12:07:00', 'Wed 2030-01-02 00:30:00'])
  })
}

withProgram('flock')('a line of cron keeps every word, however cron treats % and backslashes', async () => {
  for (const odd of [ODD, name]) {
    const { show, file, home } = await scheduling([], JOBS, { name: odd })
    const lines = (await show('cron')).files.map(({ text }) => /^((?:\S+ ){5})(.*)\n$/.exec(text))
    assert.equal(
      lines.map((line) => line[1]),
      ['5 3 * * 0 ', '7 * * * * ', '30 0 * * * '],
    )

    const command = lines[0][2]
    assert.not.match(command, /(?<!\\)%/)
    for (const seen of [command, command.replaceAll('\\%', '%'), command.replace(/\\([%\\])/g, '$1')]) {
      const printed = execFileSync('/bin/sh', ['-c', seen], { encoding: 'utf8', env: {} })
      assert.equal(printed.split('\0').slice(0, -1), [home, ...argumentsFor(file)])
    }
  }
})

withProgram('flock')('cron starts no run while the last is going', async () => {
  const { show, program } = await scheduling([], JOB('a', 'hourly'))
  const LINE = (await show('cron')).files[0].text.replace(/^(\S+ ){5}/, '')
  writeFileSync(program, '#!/bin/sh\necho ran\n[ "$INNER" ] || INNER=1 sh -c "$LINE" || echo skipped\n')
  for (const _ of [1, 2]) {
    assert.is(execFileSync('/bin/sh', ['-c', LINE], { encoding: 'utf8', env: { LINE } }), 'ran\nskipped\n')
  }
})

withProgram('python3')('a property list keeps every word', async () => {
  const { install, show, file, program, home } = await scheduling(['launchctl'], JOBS, { name, platform: 'darwin' })
  await install()
  const [weekly, hourly] = (await show()).files.map(({ path }) =>
    python('import json,plistlib,sys;print(json.dumps(plistlib.loads(sys.stdin.buffer.read())))', readFileSync(path)),
  )
  assert.equal(weekly.ProgramArguments, [program, ...argumentsFor(file)])
  assert.is(weekly.EnvironmentVariables.HOME, home)
  assert.equal(weekly.StartCalendarInterval, { Minute: 5, Hour: 3, Weekday: 0 })
  assert.equal(hourly.StartCalendarInterval, { Minute: 7 })
})

withProgram('python3')("a task's XML keeps every word, and runs on battery", async () => {
  const { install, show, file, program } = await scheduling(['schtasks'], JOBS, { name, platform: 'win32' })
  await install()
  const script = `import json,subprocess,sys,xml.etree.ElementTree as E
words = sys.argv[1:]
found = {e.tag.split('}')[1]: e.text for e in E.fromstring(sys.stdin.buffer.read()).iter()}
print(json.dumps({**found, 'expected': subprocess.list2cmdline(words)}))`
  const [weekly, hourly] = (await show()).files.map(({ path }) =>
    python(script, readFileSync(path), [program, ...argumentsFor(file)]),
  )
  assert.is(`${weekly.Command} ${weekly.Arguments}`, weekly.expected)
  assert.ok('Sunday' in weekly)
  assert.match(weekly.StartBoundary, /T03:05:00$/)
  assert.equal([weekly.DisallowStartIfOnBatteries, weekly.StartWhenAvailable], ['false', 'true'])
  assert.equal([hourly.Interval, weekly.Interval], ['PT1H', undefined])
})

test('a name that a scheduler cannot hold is refused', async () => {
  assert.match(await failureOf((await scheduling([], JOBS, { name: 'a%home%b' })).show('windows')), /take %home% for/)
  assert.match(await failureOf((await scheduling([], JOBS, { name: 'a\x07' })).show('launchd')), /control character/)
})

test.run()
