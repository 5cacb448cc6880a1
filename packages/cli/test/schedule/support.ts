import { execFileSync } from 'node:child_process'
import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { Output } from '../../src/output/output.ts'
import { installSchedules, removeSchedules, standingOf } from '../../src/schedule/install.ts'
import { thisMachine } from '../../src/schedule/machine.ts'
import { capture, folder, repository } from '../harness.ts'
import { standInMachine } from './machine.ts'

export const ODD = `a b%n %% $HOME \${x} "q" 's' \`id\` \\n\\\\ \\% ; # é😀 <&>]]>`
export const JOB = (name, schedule) => `[jobs."${name}"]\npaths = '.'\nschedule = '${schedule}'\n`

let shared: ReturnType<typeof repository> | undefined

/** A jobs file on a stand-in machine. Its Larder is a script that prints its HOME and arguments. */
export async function scheduling(programs: string[], jobs: string, { name = 'plain', ...overrides } = {}) {
  const home = join(folder(), name)
  mkdirSync(home)
  const standIn = standInMachine(programs, home)
  const program = join(home, 'larder')
  writeFileSync(program, `#!/bin/sh\nprintf '%s\\0' "$HOME" "$@"\n`, { mode: 0o755 })

  shared ??= repository()
  const { path } = await shared
  const file = join(home, 'config.toml')
  const write = (text, keys = `location = '${path}'`) => writeFileSync(file, `[repositories.main]\n${keys}\n${text}`)
  write(jobs)

  const proc = folder({ '1/comm': 'init\n', '7/comm': 'cron\n' })
  const machine = { ...thisMachine(standIn.env), platform: 'linux', command: [program], proc, ...overrides }
  const call = async (action, scheduler?, env = {}) => {
    const stderr = capture()
    const signal = new AbortController().signal
    const variables = { ...standIn.env, ...env }
    const io = { env: variables, stdin: Readable.from([]), stdout: capture(), stderr, signal, engine: { threads: 0 } }
    const choice = { scheduler, machine: { ...machine, env: variables } }
    const result = await action(file, { io, out: new Output(io) }, choice)
    return { ...result, stderr: stderr.bytes().toString() }
  }
  return {
    ...standIn,
    file,
    program,
    write,
    install: (scheduler?, env?) => call(installSchedules, scheduler, env),
    remove: () => call(removeSchedules),
    show: (scheduler?, env?) => call(standingOf, scheduler, env),
    states: async (env?) => (await call(standingOf, undefined, env)).jobs.map(({ state }) => state),
  }
}

export function has(program: string): boolean {
  return execFileSync('/bin/sh', ['-c', `command -v ${program} || true`]).length > 0
}

export async function failureOf(promise: Promise<unknown>): Promise<string> {
  return promise.then(
    () => 'It did not fail.',
    (error) => error.message,
  )
}
