/** Follows the first guide as it is written, in a home of its own, where the scheduler is a stand-in. */
import { spawnSync } from 'node:child_process'
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { larder } from '../packages/cli/test/harness.ts'
import { standInMachine } from '../packages/cli/test/schedule/machine.ts'
import { typing } from '../packages/cli/test/setup/support.ts'
import { noise, writeTree } from '../packages/engine/test/support.ts'

const guide = readFileSync('docs/guides/getting-started.md', 'utf8')
const blocks = [...guide.matchAll(/^```(\w*)\n(.*?)^```/gms)].map(([, language, text]) => ({ language, text }))
const linesOf = (wanted) => blocks.filter(({ language }) => language === wanted).flatMap(({ text }) => text.split('\n'))

const home = writeTree({ Documents: { 'notes.txt': 'notes', tax: { '2025.pdf': noise(300_000) } }, 'backup-disk': {} })
const { env } = standInMachine(undefined, home)
const command = `#!/bin/sh\nexec "${process.execPath}" "${process.env.LARDER_TEST_BIN}" "$@"\n`
writeFileSync(`${env.PATH}/larder`, command, { mode: 0o755 })

function shell(script) {
  const PATH = `${env.PATH}:${dirname(process.execPath)}:/usr/bin:/bin`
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

function assertShown(lines, output) {
  assert.ok(lines.filter(Boolean).length > 1)
  for (const line of lines) {
    const wanted = generalised(line.replace(/ ?…$/, ''))
    assert.ok(generalised(output).includes(wanted), `"${line}" is not in:\n${output}`)
  }
}

const QUESTION =
  /^(Repository:|(?:Folder|Schedule|Another|Address|New password|Press Enter)\b.*?[\])r]:|Go ahead\S+ \S+) ?(.*)$/

test('setup asks and prints what the guide shows', async () => {
  // The recovery phrase is the guide's own.
  const transcript = linesOf('console').filter((line) => !/^( 1\.|\$) /.test(line))
  const answers = transcript.flatMap((line) => QUESTION.exec(line)?.[2] ?? [])
  const { status, stdout, stderr } = await larder(['setup'], { env, ...typing(...answers) })
  assert.is(status, 0, stderr)
  assert.not.match(stderr, /error: /)
  assertShown(
    transcript.map((line) => QUESTION.exec(line)?.[1] ?? line),
    stdout + stderr,
  )
})

test('the commands work, and print what the guide shows', () => {
  const output = shell(linesOf('sh').join('\n'))
  assert.not.match(output, /^(warning|error):/m)
  assertShown(linesOf(''), output)
  assert.is(readFileSync(`${home}/old-notes.txt`, 'utf8'), 'notes')
})

test("the timer's service makes the next snapshot in silence", () => {
  shell('larder schedule install')
  const units = `${home}/.config/systemd/user`
  const service = readFileSync(`${units}/${readdirSync(units).find((name) => name.endsWith('.service'))}`, 'utf8')
  const snapshots = () => readdirSync(`${home}/backup-disk/larder/snapshot`).length
  const before = snapshots()
  assert.is(shell(/^ExecStart=(.*)/m.exec(service)[1]), '')
  assert.is(snapshots(), before + 1)
})

test.run()
