/** What programs and scripts may rely on. surface.txt has a line for each name, and a released line never goes. */
import { readFileSync } from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import * as library from '../../engine/src/library.ts'
import { hasFuse } from '../../engine/test/operations/mount/support.ts'
import { commands } from '../src/commands/index.ts'
import { SAME_COMMANDS, SAME_FLAGS } from '../src/input/restic.ts'
import { commonFlags } from '../src/options/shared.ts'
import { observeMount } from './surface-mount.ts'
import { observeRuns } from './surface-runs.ts'
import { observeVariables } from './surface-variables.ts'

const LIST = 'packages/cli/test/surface.txt'
const listed = readFileSync(LIST, 'utf8').split(/\r?\n/)

function assertListed(kinds: string[], lines: string[]) {
  const promised = listed.filter((line) => kinds.includes(line.split(' ')[0]))
  const found = [...new Set(lines)].sort()
  const gone = promised.filter((line) => !found.includes(line))
  const added = found.filter((line) => !promised.includes(line))
  assert.ok(gone.length === 0, `Users rely on these, and they are gone:\n${gone.join('\n')}\n`)
  assert.ok(added.length === 0, `To promise these for good, add them to ${LIST}:\n${added.join('\n')}\n`)
}

test('exports and error codes', () => {
  // Types leave nothing at run time. That each of these exists is for tsc to say.
  const source = readFileSync('packages/engine/src/library.ts', 'utf8').replace(/\/\*.*?\*\/|\/\/[^\n]*/gs, '')
  assert.not.match(source, /export (?!(type )?\{)/, 'library.ts must name each export in braces')
  const names = [...source.matchAll(/\{(.*?)\}/gs)].flatMap(([, list]) => list.match(/\w+(?=\s*(,|$))/g))
  const values = Object.keys(library)
  const codes = readFileSync('packages/core/src/errors.ts', 'utf8').match(/(?<=^ {2}\| ')\w+/gm)
  assertListed(
    ['value', 'type', 'code'],
    [
      ...values.map((name) => `value ${name}`),
      ...names.filter((name) => !values.includes(name)).map((name) => `type ${name}`),
      ...codes.map((code) => `code ${code}`),
    ],
  )
})

test('commands and flags', async () => {
  const flagLines = (command, flags = {}) =>
    Object.entries(flags).flatMap(([name, { type, char, multiple }]) => {
      const value = type === 'boolean' ? '' : multiple ? ' VALUE…' : ' VALUE'
      return [`flag ${command} --${name}${value}`, ...(char ? [`flag ${command} -${char} = --${name}`] : [])]
    })
  const lines = flagLines('*', commonFlags)
  for (const [name, load] of Object.entries(commands)) {
    const { flags, baseFlags, args } = (await load()).default
    assert.equal(Object.keys(baseFlags), Object.keys(commonFlags), name)
    const words = Object.values(args ?? {}).flatMap(({ options = [] }) => options)
    lines.push(`command ${name}`, ...words.map((word) => `command ${name} ${word}`), ...flagLines(name, flags))
  }
  lines.push(...Object.entries(SAME_COMMANDS).map(([theirs, ours]) => `command ${theirs} = ${ours}`))
  for (const [name, spellings] of Object.entries(SAME_FLAGS)) {
    lines.push(...Object.entries(spellings).map(([theirs, ours]) => `flag ${name} ${theirs} = --${ours}`))
  }
  assertListed(['command', 'flag'], lines)
})

test('JSON fields and exit statuses', async () => {
  // Where nothing can be mounted, those lines go unchecked.
  const ofMount = hasFuse ? await observeMount() : listed.filter((line) => line.startsWith('json mount '))
  assertListed(['json', 'status'], [...(await observeRuns()), ...ofMount])
})

test('environment variables', async () => assertListed(['variable', 'hook'], await observeVariables()))

test.run()
