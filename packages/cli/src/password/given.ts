/** Passwords from flags and variables. No message here repeats a password, or a command that may hold one. */
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { decodeText, isCleanText, splitLines } from '@larder/engine'
import type { Context } from '../dispatch/command.ts'
import { readBounded, readTextFile } from '../input/files.ts'
import { reasonOf } from '../output/format.ts'
import { usageError } from '../output/status.ts'
import type { Io } from '../process/io.ts'

const LIMIT = 64 * 1024
const OUTPUT = "The password command's output"

/** A flag beats any variable. A variable that is empty counts as unset. */
export async function givenPassword({ flags, io, commandFolder }: Context): Promise<string | undefined> {
  const { 'password-file': file, 'password-command': command } = flags
  if (file && command) throw usageError('Give either --password-file or --password-command, not both.')
  if (command) return passwordFromCommand(command, io, commandFolder)
  if (file) return passwordFromFile(file, io)
  if (io.env.LARDER_PASSWORD_COMMAND) return passwordFromCommand(io.env.LARDER_PASSWORD_COMMAND, io, commandFolder)
  if (io.env.LARDER_PASSWORD_FILE) return passwordFromFile(io.env.LARDER_PASSWORD_FILE, io)
  return io.env.LARDER_PASSWORD ? checked(io.env.LARDER_PASSWORD, 'LARDER_PASSWORD') : undefined
}

export async function passwordFromFile(path: string, io: Io): Promise<string> {
  return firstLine(await textOfPasswordFile(path, io), `The password file ${path}`)
}

export function textOfPasswordFile(path: string, io: Io): Promise<string> {
  return readTextFile(path, { what: `The password file ${path}`, limit: LIMIT }, io)
}

async function passwordFromCommand(command: string, io: Io, cwd?: string): Promise<string> {
  return firstLine(await outputOfCommand(command, io, cwd), OUTPUT)
}

export async function outputOfCommand(command: string, io: Io, cwd?: string): Promise<string> {
  // It may ask on the terminal, and must not eat data that is piped to Larder.
  const child = spawn(command, {
    shell: true,
    cwd,
    env: io.env,
    stdio: [io.stdin.isTTY ? 'inherit' : 'ignore', 'pipe', 'inherit'],
  })
  const ended = once(child, 'exit').catch((error) => {
    throw usageError(`The password command could not be started: ${reasonOf(error)}.`)
  })
  const stop = (): boolean => child.kill()
  io.signal.addEventListener('abort', stop)
  try {
    const [bytes, [status, signal]] = await Promise.all([
      readBounded(child.stdout, { what: OUTPUT, limit: LIMIT }, io.signal),
      ended,
    ])
    if (status !== 0) throw usageError(`The password command failed with ${signal ?? `status ${status}`}.`)
    return decodeText(bytes, OUTPUT)
  } finally {
    io.signal.removeEventListener('abort', stop)
    stop()
  }
}

function firstLine(text: string, what: string): string {
  const [password] = splitLines(text)
  if (!password) throw usageError(`${what} has nothing on its first line, where the password belongs.`)
  // Taken for a new password, the time in this comment would be easy to guess.
  if (/^# created: .*\s+# public key: age1/.test(text))
    throw usageError(`${what} is an age identity: unlock with --identity, or add its key with --age-recipient.`)
  return checked(password, what)
}

/** In a legacy code page, the same password could not be typed again on another machine. */
function checked(password: string, what: string): string {
  if (isCleanText(password) && !password.includes('\0')) return password
  throw usageError(`${what} is not Unicode text: save the password as UTF-8.`)
}
