/** Runs the first guide's commands as they are written, in a home of its own, where the scheduler is a stand-in. */
import { spawnSync } from 'node:child_process'
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { noise, tempDir, writeTree } from '../packages/engine/test/support.ts'

const guide = readFileSync('docs/guides/getting-started.md', 'utf8')
const blocks = [...guide.matchAll(/^```(\w*)\n(.*?)^```/gms)].map(([, language, text]) => ({ language, text }))

const home = writeTree({ Documents: { 'notes.txt': 'notes', tax: { '2025.pdf': noise(300_000) } }, 'backup-disk': {} })
const bin = tempDir()
const program = (name, script) => writeFileSync(`${bin}/${name}`, `#!/bin/sh\n${script}\n`, { mode: 0o755 })
program('larder', `exec node "${process.env.LARDER_TEST_BIN}" "$@"`)
for (const name of ['systemctl', 'loginctl']) program(name, `echo "${name} $*" >> "$HOME/scheduler.log"`)

function shell(script, PATH = `${bin}:${dirname(process.execPath)}:/usr/bin:/bin`) {
  const options = { cwd: home, env: { HOME: home, PATH }, encoding: 'utf8' }
  const { status, stdout } = spawnSync('bash', ['--norc', '-euc', `exec 2>&1\n${script}`], options)
  assert.is(status, 0, stdout)
  return stdout
}

/** Ids, times, sizes and the spaces that align them differ from run to run. */
const generalised = (text) =>
  text
    .replaceAll(home, '/home/me')
    .replace(/\b[0-9a-f]*\d[0-9a-f.]*s?\b/g, '#')
    .replace(/ +/g, ' ')

test('the commands work, and print what the guide shows', () => {
  const commands = blocks.filter(({ language }) => language === 'sh').map(({ text }) => text)
  const output = generalised(shell(commands.join('\n')))
  assert.not.match(output, /^(warning|error):/m)

  const shown = blocks.filter(({ language }) => language === '').flatMap(({ text }) => text.split('\n'))
  // The recovery phrase and the host's name are the guide's own.
  const lines = shown.filter((line) => !/^ 1\. | laptop /.test(line)).map((line) => line.replace(/ ?…$/, ''))
  assert.ok(lines.length > 10)
  for (const line of lines) assert.ok(output.includes(generalised(line)), `"${line}" is not in:\n${output}`)
})

test("the timer's service makes the next snapshot in silence", () => {
  assert.match(readFileSync(`${home}/scheduler.log`, 'utf8'), 'systemctl --user enable --now larder.timer')
  const service = readFileSync(`${home}/.config/systemd/user/larder.service`, 'utf8')
  const snapshots = () => readdirSync(`${home}/backup-disk/larder/snapshot`)
  const [first] = snapshots()
  assert.is(shell(/^ExecStart=(.*)/m.exec(service)[1], /^Environment="PATH=(.*)"/m.exec(service)[1]), '')
  assert.ok(snapshots().some((id) => id !== first))
})

const withSystemd = spawnSync('systemd-analyze', ['--version']).status === 0 ? test : test.skip

withSystemd('systemd accepts the units', () => {
  mkdirSync(`${home}/run`)
  assert.is(shell('XDG_RUNTIME_DIR=~/run systemd-analyze --user verify ~/.config/systemd/user/larder.timer'), '')
})

test.run()
