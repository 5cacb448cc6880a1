/** The commands that run before a job, after it, and when it fails. */
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { setTimeout } from 'node:timers/promises'
import { hasCode, LarderError, throwIfAborted } from '@larder/engine'
import type { Io } from '../io.ts'
import { reasonOf } from '../output/format.ts'
import { withoutSecrets } from './environment.ts'
import { endProcessTree } from './process-tree.ts'
import { withGrace } from './stopping.ts'

export type Hook = 'before' | 'after' | 'on-failure'

export interface HookRun {
  hook: Hook
  commands: readonly string[]
  variables: Io['env']
  /** How long `after` or `on-failure` may go on once the run is interrupted. */
  stopSeconds: number
}

/** A hang-up reaches the whole process group, and Node does not pass on that it is ignored. */
const PREAMBLE = process.platform === 'win32' ? '' : "trap '' HUP; "
const SIGNAL_LAG_MS = 250

/** Stops at the first command that fails. An interruption ends `before`, and sets a time limit for the other hooks. */
export async function runHook({ hook, commands, variables, stopSeconds }: HookRun, io: Io): Promise<void> {
  const env = { ...withoutSecrets(io.env), ...variables }
  // A command may hold a secret, so it is known by its number.
  const named = commands.map((line, index): Command => ({ line, env, name: `Command ${index + 1} of "${hook}"` }))

  if (hook === 'before') {
    for (const command of named) await runCommand(command, io.signal)
    return
  }

  await withGrace(io.signal, stopSeconds * 1000, async (timeUp) => {
    for (const command of named) {
      await runDespiteInterruption(command, io.signal, timeUp).catch((error) => {
        if (!hasCode(error, 'INTERRUPTED')) throw error
        throw failure(
          command,
          `was ended ${stopSeconds} s after the interruption. If it needs longer, set "stop-timeout"`,
        )
      })
    }
  })
}

interface Command {
  name: string
  line: string
  env: Io['env']
}

/**
 * Ctrl-C and systemd signal the command as well as us, perhaps just as it is starting a service again. So one that was
 * running when the signal came, and fails, runs once more.
 */
async function runDespiteInterruption(command: Command, interruption: AbortSignal, timeUp: AbortSignal): Promise<void> {
  const startedBeforeSignal = !interruption.aborted
  try {
    await runCommand(command, timeUp)
  } catch (error) {
    // Another thread may take our own signal, and be slower to pass it on than the command is to die of it.
    await setTimeout(SIGNAL_LAG_MS, undefined, { signal: interruption }).catch(() => {})
    if (!startedBeforeSignal || !interruption.aborted) throw error
    await runCommand(command, timeUp)
  }
}

/** When `stop` fires, the command is ended and waited for, so that it cannot undo what the next hook does. */
async function runCommand(command: Command, stop: AbortSignal): Promise<void> {
  throwIfAborted(stop)

  let pid: number | undefined
  let ending: unknown[]
  try {
    // What it prints goes to stderr, so that stdout stays valid JSON.
    const child = spawn(PREAMBLE + command.line, { shell: true, env: command.env, stdio: ['ignore', 2, 2] })
    pid = child.pid
    ending = await once(child, 'exit', { signal: stop })
  } catch (error) {
    if (pid !== undefined) await endProcessTree(pid)
    throwIfAborted(stop)
    throw failure(command, `could not be run: ${reasonOf(error)}`, error)
  }

  const [status, signal] = ending
  if (status !== 0) throw failure(command, `failed with ${signal ?? `status ${status}`}`)
}

function failure({ name }: Command, what: string, cause?: unknown): LarderError {
  return new LarderError('SOURCE_FAILED', `${name} ${what}.`, { cause })
}
