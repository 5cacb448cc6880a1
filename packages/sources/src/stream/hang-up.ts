import { delimiter, join } from 'node:path'
import { isProgram } from '@larder/os'

type Env = Readonly<Record<string, string | undefined>>

const SHELL = '/bin/sh'
const SHELL_VARIABLE = /^[a-z_]\w*$/i

/**
 * What to spawn so that a program outlives a hang-up if this process does. The signal goes to the whole process group,
 * and Node gives its children the default action, which ends them. A shell ignores it and then becomes the program,
 * whose words it never reads.
 */
export function shieldedFromHangUp(program: string, args: string[], env: Env): [file: string, args: string[]] {
  const isWanted = process.platform !== 'win32' && process.listenerCount('SIGHUP') > 0
  if (!isWanted || !shellChangesNothing(program, env)) return [program, args]

  return [SHELL, ['-c', 'trap "" HUP; exec "$@"', 'sh', program, ...args]]
}

/** A shell may drop a variable with an unusual name, and would hide why a program cannot be started. */
function shellChangesNothing(program: string, env: Env): boolean {
  if (program.startsWith('-') || !Object.keys(env).every((name) => SHELL_VARIABLE.test(name))) return false

  const folders = env.PATH?.split(delimiter) ?? []
  const places = program.includes('/') ? [program] : folders.map((folder) => join(folder, program))
  return isProgram(SHELL) && places.some(isProgram)
}
