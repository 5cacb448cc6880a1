import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { PassThrough } from 'node:stream'
import * as assert from 'uvu/assert'
import { larder } from '../harness.ts'
import { standInMachine } from '../schedule/machine.ts'

/** A home with some documents, and stand-ins for the scheduler's programs. */
export function computer(programs?: string[]) {
  const machine = standInMachine(programs)
  const documents = join(machine.home, 'Documents')
  mkdirSync(join(documents, 'tax'), { recursive: true })
  writeFileSync(join(documents, 'notes.txt'), 'notes')
  writeFileSync(join(documents, 'tax/2025.pdf'), 'figures')

  const settings = join(machine.home, '.config/larder')
  const config = join(settings, 'config.toml')
  const run = (argv, io = {}) => larder(argv, { ...io, env: { ...machine.env, ...io.env } })
  const ok = async (argv, io = {}) => {
    const result = await run(argv, io)
    assert.is(result.status, 0, result.stderr)
    return result
  }
  const isScheduled = () => machine.calls().some((call) => /enable/.test(call) && /\.timer/.test(call))
  return { ...machine, documents, settings, config, run, ok, isScheduled, text: () => readFileSync(config, 'utf8') }
}

/** A terminal on which these lines are typed, and then Ctrl-D. */
export function typing(...lines: string[]) {
  const stdin = Object.assign(new PassThrough(), { isTTY: true, setRawMode: () => {} })
  stdin.end(lines.map((line) => `${line}\n`).join(''))
  return { stdin }
}
