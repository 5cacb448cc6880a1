/** The commands that run before a job, after it, and when it fails. */
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { LarderError, throwIfAborted } from '@larder/engine'
import type { Io } from '../io.ts'
import { reasonOf } from '../output/format.ts'
import { withoutSecrets } from './environment.ts'

export type Hook = 'before' | 'after' | 'on-failure'

/** Stops at the first that fails. A command may hold a secret, so it is known by its number. */
export async function runHook(hook: Hook, commands: readonly string[], variables: Io['env'], io: Io): Promise<void> {
  const env = { ...withoutSecrets(io.env), ...variables }
  for (const [index, command] of commands.entries()) {
    throwIfAborted(io.signal)
    const failure = (what: string): LarderError =>
      new LarderError('SOURCE_FAILED', `Command ${index + 1} of "${hook}" ${what}.`)
    // What it prints goes to stderr, so that stdout stays valid JSON.
    const child = spawn(command, { shell: true, env, signal: io.signal, stdio: ['ignore', 2, 2] })
    const [status, signal] = await once(child, 'exit').catch((error) => {
      throw failure(`could not be run: ${reasonOf(error)}`)
    })
    if (status !== 0) throw failure(`failed with ${signal ?? `status ${status}`}`)
  }
}
