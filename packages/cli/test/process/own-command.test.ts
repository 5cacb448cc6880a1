import { execFileSync } from 'node:child_process'
import { dirname } from 'node:path'
import { buildSync } from 'esbuild'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { unusedPath } from '../harness.ts'

test('the words start the program again, from another folder and with no PATH', () => {
  const outfile = unusedPath()
  const contents = `
    import { ownCommand } from './packages/cli/src/process/own-command.ts'
    console.log(JSON.stringify({ command: ownCommand(), words: process.argv.slice(2) }))`
  buildSync({ stdin: { contents, resolveDir: process.cwd() }, bundle: true, platform: 'node', outfile })
  const run = ([program, ...words], cwd) => JSON.parse(execFileSync(program, words, { cwd, env: { PATH: '' } }))

  const { command } = run([process.execPath, 'new', 'first'], dirname(outfile))
  assert.equal(run([...command, 'second'], '/'), { command, words: ['second'] })
})

test.run()
