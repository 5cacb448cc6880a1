/** The real process: its arguments, streams, signals and exit code. */
import { createWriteStream, readFileSync } from 'node:fs'
import { homedir } from 'node:os'
import { variableName } from '@larder/engine'
import { statDescriptor } from '../input/descriptor.ts'
import { exitWhenFree, Interruption } from './interruption.ts'
import type { Io, OutputStream } from './io.ts'

/** They run until they are stopped, and one that outlived its terminal would keep a port or a mount open unseen. */
const SERVERS = ['serve', 'mount', 'auth']

export async function runAsProcess(
  argv: readonly string[],
  start: (argv: readonly string[], io: Io) => Promise<number>,
): Promise<number> {
  // A promise that never settles lets Node exit, and that must not look like success.
  process.exitCode = 1
  hideNodeWarnings()

  const interruption = new Interruption()
  interruption.listen({ endsWithTerminal: SERVERS.includes(argv.find((word) => !word.startsWith('-')) ?? '') })
  const { signal } = interruption

  const env = await exactEnvironment()
  ensureHome()

  const status = await start(await exactArguments(argv), {
    env,
    // Merely touching stdin costs time, and can change its blocking mode for the programs that share it.
    get stdin() {
      return process.stdin
    },
    stdout: standardOutput(),
    stderr: process.stderr,
    signal,
    urgent: interruption.urgent,
    extendGrace: interruption.extendGrace,
    hold: interruption.hold,
    ownsProcess: true,
  })
  interruption.stopWatching()
  process.exitCode = status
  // What is still queued for a reader that has stalled is given up.
  if (signal.aborted) process.stderr.write('', exitWhenFree)
  return status
}

/** A user can do nothing about them, and cron would send each by mail. `--trace-warnings` brings them back. */
function hideNodeWarnings(): void {
  const options = [...process.execArgv, process.env.NODE_OPTIONS ?? ''].join(' ')
  if (options.includes('--trace-warnings')) return

  const printers = process.listeners('warning')
  process.removeAllListeners('warning')
  process.on('warning', (warning) => {
    // The one that a user must see: certificates are not being checked.
    if (!warning.message.includes('NODE_TLS_REJECT_UNAUTHORIZED')) return
    for (const print of printers) print(warning)
  })
}

/**
 * With no HOME and no entry in the user database, libraries throw when they ask for the home folder, some as they load.
 * They are given one that holds nothing. Our own code, and the commands that it runs, see the real environment.
 */
function ensureHome(): void {
  try {
    homedir()
  } catch {
    process.env.HOME = '/nonexistent'
  }
}

/** For a file, Node's own stdout ignores a short write, which is how a disk first says that it is full. */
function standardOutput(): OutputStream {
  return statDescriptor(1).isFile() ? createWriteStream('', { fd: 1, autoClose: false }) : process.stdout
}

/** Node turns bytes that are not UTF-8 into U+FFFD. Linux still has the originals. */
async function originals(file: 'cmdline' | 'environ', decoded: readonly string[]): Promise<readonly string[]> {
  if (process.platform !== 'linux' || !decoded.some((text) => text.includes('\ufffd'))) return decoded
  const { nameFromBytes } = await import('../input/names.ts')
  let raw: Buffer[]
  try {
    const items = readFileSync(`/proc/self/${file}`, 'latin1').split('\0').slice(0, -1)
    raw = items.map((item) => Buffer.from(item, 'latin1'))
  } catch {
    return decoded
  }
  // Node's own arguments come first, and two names can decode alike, so each is matched once, from the end.
  const restore = (text: string): string => {
    const at = raw.findLastIndex((bytes) => bytes.toString() === text)
    return at < 0 ? text : nameFromBytes(raw.splice(at, 1)[0]!)
  }
  return decoded.toReversed().map(restore).reverse()
}

function exactArguments(argv: readonly string[]): Promise<readonly string[]> {
  return originals('cmdline', argv)
}

async function exactEnvironment(): Promise<Io['env']> {
  const entries = Object.entries(process.env)
  const exact = await originals(
    'environ',
    entries.map(([name, value]) => `${name}=${value}`),
  )
  return Object.fromEntries(entries.map(([name], i) => [variableName(name), exact[i]!.slice(name.length + 1)]))
}
