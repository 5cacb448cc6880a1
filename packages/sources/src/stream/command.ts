import { type ChildProcess, spawn } from 'node:child_process'
import { isCleanText, LarderError } from '@larder/core'
import { batchCall, errorCode, reasonOf } from '@larder/os'
import type { Source } from '../source.ts'
import { shieldedFromHangUp } from './hang-up.ts'
import { failure, flowSource } from './source.ts'

export interface CommandSourceOptions {
  /** By default this process's. Larder's own passwords and tokens are taken out. */
  env?: Readonly<Record<string, string | undefined>>
}

const SECRET = /^LARDER_.*(PASSWORD|TOKEN|SECRET|KEY|IDENTITY)/i
/** How long a command may take to obey SIGTERM. */
const GRACE_MS = 2000

/**
 * A snapshot of one file called `name`, which holds what a command prints. `command` is the program and its arguments,
 * and no shell reads it. Unless it ends with status 0 there is no snapshot. It shares this process's stderr.
 */
export function commandSource(name: string, command: readonly string[], options: CommandSourceOptions = {}): Source {
  const [program, ...args] = command
  if (!program) throw new LarderError('USAGE', 'The command to run is missing or empty.')
  if (command.some((word) => word.includes('\0') || !isCleanText(word))) {
    throw new LarderError('USAGE', 'A command can be given only as UTF-8 text with no NUL: put it in a script.')
  }

  const env = Object.fromEntries(Object.entries(options.env ?? process.env).filter(([key]) => !SECRET.test(key)))
  const batch = batchCall(command, env)
  let running: { child: ChildProcess; fault: Promise<string | undefined> } | undefined
  return flowSource(name, {
    async *start() {
      const [file, words] = batch ? [batch.file, batch.args] : shieldedFromHangUp(program, args, env)
      const child = spawn(file, words, {
        env,
        stdio: ['ignore', 'pipe', 'inherit'],
        windowsVerbatimArguments: batch !== undefined,
      })
      running = { child, fault: faultOf(child) }
      if (child.pid !== undefined) yield* child.stdout
      const fault = await running.fault
      // Its arguments may hold a password, and are never repeated.
      if (fault) throw failure(`The command ${program} ${fault}`)
    },
    async stop() {
      if (!running) return
      const { child, fault } = running
      // What the command itself has started ends at its next write.
      child.stdout?.destroy()
      if (child.pid === undefined || !child.kill()) return
      const timer = setTimeout(() => child.kill('SIGKILL'), GRACE_MS)
      await fault
      clearTimeout(timer)
    },
  })
}

/** Resolves when the command has ended: with what went wrong, if anything did. */
function faultOf(child: ChildProcess): Promise<string | undefined> {
  return new Promise((resolve) => {
    child.on('error', (error) => resolve(whyNotStarted(error)))
    child.on('exit', (status, signal) => {
      if (signal) resolve(`was ended by ${signal}`)
      else if (status !== 0) resolve(`failed with status ${status}`)
      else resolve(undefined)
    })
  })
}

function whyNotStarted(error: unknown): string {
  const code = errorCode(error)
  if (code === 'ENOENT')
    return 'was not found (no shell reads it: give the program and each argument as words of their own)'
  if (code === 'EAGAIN') return 'could not be run: the limit on processes is reached (see "ulimit -u")'
  if (code === 'EMFILE') return 'could not be run: the limit on open files is reached (see "ulimit -n")'
  return `could not be run: ${code ?? reasonOf(error)}`
}
