/** What scheduling needs to know of this machine, and how it calls the machine's programs. */
import { spawnSync } from 'node:child_process'
import { realpathSync } from 'node:fs'
import { userInfo } from 'node:os'
import { delimiter, isAbsolute, join, resolve } from 'node:path'
import { isProgram, LarderError } from '@larder/engine'
import { reasonOf } from '../output/format.ts'
import { usageError } from '../output/status.ts'
import type { Io } from '../process/io.ts'
import { ownCommand } from '../process/own-command.ts'

export interface Machine {
  platform: NodeJS.Platform
  env: Io['env']
  home: string
  uid: number
  /** The schedule is the whole system's, and needs nobody to be logged in. */
  isSystem: boolean
  /** The words that start Larder. */
  command: string[]
  /** Where Linux lists its processes. */
  proc: string
}

export interface Reply {
  status: number | null
  stdout: Buffer
  /** What it said on stderr, or why it did not run. */
  complaint: string
}

/** Folders that an upgrade or a clean-up removes: those of version managers, Homebrew, snap, Nix and npx. */
export const PASSING_FOLDER =
  /[\\/](\.?(nvm|fnm|volta|asdf|nodenv|mise)|fnm_multishells|Cellar|_npx|dlx|\.pnpm|snap[\\/]node[\\/]\d+|nix[\\/]store)[\\/]/

const CALL_LIMIT_MS = 60_000

export function thisMachine(env: Io['env']): Machine {
  const { platform } = process
  const home = platform === 'win32' ? env.USERPROFILE : env.HOME
  if (!home || !isAbsolute(home)) throw usageError('A schedule belongs to a user with a home folder: set HOME.')

  const uid = process.getuid?.() ?? -1
  // Root with another home has asked for that home to be used.
  const isSystem = uid === 0 && isOwnHome(home, env.XDG_CONFIG_HOME)
  const [program, ...rest] = ownCommand()
  return { platform, env, home, uid, isSystem, command: [lastingPath(program!, env), ...rest], proc: '/proc' }
}

function isOwnHome(home: string, configFolder: string | undefined): boolean {
  if (configFolder && resolve(configFolder) !== join(home, '.config')) return false
  try {
    return resolve(home) === resolve(userInfo().homedir)
  } catch {
    return false
  }
}

/** Node knows itself by its real path. A link to it, such as Homebrew's, outlives an upgrade. */
function lastingPath(program: string, env: Io['env']): string {
  if (!PASSING_FOLDER.test(program)) return program
  const links = programsNamed('node', env).filter((path) => !PASSING_FOLDER.test(path))
  return links.find((path) => realpathSync(path) === program) ?? program
}

export function foldersOnPath(env: Io['env']): string[] {
  return [...new Set((env.PATH ?? '').split(delimiter))].filter((folder) => isAbsolute(folder))
}

export function programsNamed(name: string, env: Io['env']): string[] {
  const file = process.platform === 'win32' ? `${name}.exe` : name
  return foldersOnPath(env)
    .map((folder) => join(folder, file))
    .filter(isProgram)
}

/** Runs a program from the `PATH`, and from no default place. It answers in English where it can. */
export function ask({ env }: Machine, [name, ...args]: string[], input?: Buffer): Reply {
  const [program] = programsNamed(name!, env)
  if (!program) return { status: null, stdout: Buffer.alloc(0), complaint: `there is no ${name} on the PATH` }

  const result = spawnSync(program, args, { env: { ...env, LC_ALL: 'C' }, input, timeout: CALL_LIMIT_MS })
  const said = result.stderr?.toString().replace(/\s+/g, ' ').trim().replace(/\.$/, '')
  const complaint = said || (result.error ? reasonOf(result.error) : '')
  return { status: result.status, stdout: result.stdout ?? Buffer.alloc(0), complaint }
}

/** Like `ask`, for a call that must succeed. */
export function tell(machine: Machine, words: string[], input?: Buffer): void {
  const reply = ask(machine, words, input)
  if (reply.status !== 0) throw refusal(words, reply)
}

export function refusal(words: string[], { status, complaint }: Reply): LarderError {
  return new LarderError('TARGET_FAILED', `"${words.join(' ')}" failed: ${complaint || `status ${status}`}.`)
}
