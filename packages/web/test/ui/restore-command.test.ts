import { execFileSync, spawnSync } from 'node:child_process'
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { folder, larder, repository } from '../../../cli/test/harness.ts'
import { nameToBytes } from '../../../core/src/index.ts'
import { restoreCommand } from '../../src/ui/restore-command.ts'
import { HOSTILE } from '../support.ts'

const ODD = ["it's", '$(echo x) `echo y` $HOME', "\\'; echo z", '*', '~', '{a,b}', '!!', 'é ’', "'\n\\"]
const withBash = spawnSync('bash', ['--version']).error ? test.skip : test

/** The arguments that bash would give to Larder. */
const argumentsOf = (command) => execFileSync('bash', ['-c', `larder() { printf '%s\\0' "$@"; }\n${command}`])

withBash('every name reaches the command byte for byte', () => {
  const paths = [...ODD, ...Object.keys(HOSTILE)]
  const command = restoreCommand({ snapshot: 'abcdef12', paths, repoFlags: [] }, 'posix')
  const words = ['restore', 'abcdef12', ...paths.flatMap((path) => ['--path', path]), '--target', 'restored-abcdef12']
  assert.ok(argumentsOf(command).equals(nameToBytes(`${words.join('\0')}\0`)))
  assert.not.match(command, /[\p{Cc}\p{Cs}\u202e]/u)
})

withBash('the command restores what was selected', async () => {
  const { path, ok } = await repository()
  const { snapshot } = (await ok(['backup', '--json', folder({ '--delete': 'a', "it's *": 'b', other: 'c' })])).json()
  const command = restoreCommand({ snapshot, paths: ['--delete', "it's *"], repoFlags: [['--repo', path]] }, 'posix')
  const words = argumentsOf(command).toString().split('\0').slice(0, -1)
  const target = join(folder(), words.pop())
  assert.is((await larder([...words, target])).status, 0)
  assert.equal(readdirSync(target).sort(), ['--delete', "it's *"])
})

test('PowerShell gets its own quotes, or no command', () => {
  const command = (path) => restoreCommand({ snapshot: '1e234567', paths: [path], repoFlags: [] }, 'powershell')
  assert.is(command("it's ’$a"), "larder restore '1e234567' --path 'it''s ’’$a' --target 'restored-1e234567'")
  for (const path of ['a" --delete "', 'a b\\', 'a\nb']) assert.is(command(path), undefined)
})

test.run()
