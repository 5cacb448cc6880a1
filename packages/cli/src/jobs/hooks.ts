/** The commands that run before a job, after it, and when it fails. */
import { type StdioOptions, spawn } from 'node:child_process'
import { once } from 'node:events'
import { closeSync, openSync } from 'node:fs'
import { setTimeout } from 'node:timers/promises'
import { hasCode, LarderError, throwIfAborted } from '@larder/engine'
import { reasonOf } from '../output/format.ts'
import type { Io } from '../process/io.ts'
import { withoutSecrets } from './environment.ts'
import { endProcessTree } from './process-tree.ts'
import { openRelay } from './relay.ts'
import { withGrace } from './stopping.ts'

export type Hook = 'before' | 'after' | 'on-failure'

export interface HookRun {
  hook: Hook
  commands: readonly string[]
  variables: Io['env']
  /** How long `after` or `on-failure` may go on once the run is interrupted. */
  stopSeconds: number
}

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

  // What it prints goes to stderr, so that stdout stays valid JSON.
  const output = await openRelay()
  let pid: number | undefined
  let ending: unknown[]
  try {
    const { preamble, detached } = shieldFromHangUp()
    const stdio: StdioOptions = ['ignore', output.fd, output.fd]
    const child = spawn(preamble + command.line, { shell: true, env: command.env, stdio, detached })
    pid = child.pid
    ending = await once(child, 'exit', { signal: stop })
  } catch (error) {
    if (pid !== undefined) await endProcessTree(pid)
    throwIfAborted(stop)
    throw failure(command, `could not be run: ${reasonOf(error)}`, error)
  } finally {
    await output.close()
  }

  const [status, signal] = ending
  if (status !== 0) throw failure(command, `failed with ${signal ?? `status ${status}`}`)
}

/**
 * A hang-up reaches the whole process group. A session of its own keeps a hook from that, but also from the terminal,
 * where it may have to ask for a password. There it ignores the signal instead, and so do the daemons that it starts.
 */
function shieldFromHangUp(): { preamble: string; detached: boolean } {
  if (process.platform === 'win32') return { preamble: '', detached: false }
  try {
    closeSync(openSync('/dev/tty', 'r'))
    return { preamble: "trap '' HUP; ", detached: false }
  } catch {
    return { preamble: '', detached: true }
  }
}

function failure({ name }: Command, what: string, cause?: unknown): LarderError {
  return new LarderError('SOURCE_FAILED', `${name} ${what}.`, { cause })
}
