/** One run of the system's ssh, and what its end means. */
import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process'
import { closeSync, openSync } from 'node:fs'
import type { Socket } from 'node:net'
import { isatty } from 'node:tty'
import { printable } from '@larder/core'

export interface SshEnd {
  /** What ssh said, as one line that is safe to print. */
  words: string
  cause: 'missing' | 'host key' | 'login' | 'no sftp' | 'name' | 'network' | 'unknown'
}

/**
 * Ctrl-C reaches every process on the terminal, and a backup still needs ssh to save its checkpoint. In a session of its
 * own ssh could ask for no password, so it stays and ignores those signals. Only a shell can arrange that.
 */
const SHELTER = 'trap "" INT QUIT HUP; exec "$@"'
const SHELTER_NAME = 'larder-ssh'
const MOST_WORDS = 4000
/** A master connection that ssh leaves in the background keeps stderr open. */
const LAST_WORDS_MS = 200

/** The first that matches counts. ssh's messages are never translated. */
const CAUSES: [SshEnd['cause'], RegExp][] = [
  ['missing', new RegExp(`^${SHELTER_NAME}: |^spawn .*E(NOENT|ACCES)`)],
  ['host key', /Host key verification failed/],
  ['login', /Permission denied( \(|, please)|Too many authentication failures/],
  ['no sftp', /subsystem request failed|sftp-server: (No such file|not found)/],
  ['name', /Could not resolve hostname/],
  [
    'network',
    /connect to host|Connection (closed|reset|refused|timed out)|closed by remote host|Broken pipe|exchange_identification|not responding|Received disconnect|ended by SIG/,
  ],
]

const running = new Set<Ssh>()

export class Ssh {
  /** Never rejects. */
  readonly ended: Promise<SshEnd>
  private readonly child: ChildProcessWithoutNullStreams
  private said = ''

  /** With `isBatch`, it has no terminal, so that not even the ssh of a jump host can ask anything. */
  constructor(words: readonly string[], env: NodeJS.ProcessEnv, isBatch: boolean) {
    const isWindows = process.platform === 'win32'
    const [program, ...rest] = isWindows ? words : ['/bin/sh', '-c', SHELTER, SHELTER_NAME, ...words]
    const child = spawn(program!, rest, { env: withoutOurs(env), detached: isBatch && !isWindows })
    this.child = child

    this.ended = new Promise<SshEnd>((resolve) => {
      child.on('error', (error) => resolve(endOf(error.message)))
      child.on('exit', (status, signal) => {
        const how = signal ? `ssh was ended by ${signal}` : `ssh ended with status ${status}`
        const finish = (): void => resolve(endOf(signal ? how : this.words() || how))
        child.on('close', finish)
        setTimeout(finish, LAST_WORDS_MS).unref()
      })
    })
    // Without a free descriptor, there is only the error.
    if (!child.stdin) return

    child.stdin.on('error', () => {})
    child.stdout.on('error', () => {})
    child.stderr.on('error', () => {})
    child.stderr.setEncoding('utf8').on('data', (text: string) => {
      this.said = (this.said + text).slice(-MOST_WORDS)
    })

    // An idle connection keeps no program from ending.
    child.unref()
    for (const pipe of [child.stdin, child.stdout, child.stderr]) (pipe as unknown as Socket).unref()
    if (running.size === 0) process.on('exit', stopAll)
    running.add(this)
  }

  onData(listener: (bytes: Buffer) => void): void {
    this.child.stdout?.on('data', listener)
  }

  send(bytes: Uint8Array): void {
    this.child.stdin?.write(bytes)
  }

  /** What ssh has said since the last call. */
  words(): string {
    const words = asLine(this.said)
    this.said = ''
    return words
  }

  stop(): void {
    if (!running.delete(this)) return
    if (running.size === 0) process.off('exit', stopAll)
    this.child.kill()
    for (const pipe of [this.child.stdin, this.child.stdout, this.child.stderr]) pipe.destroy()
  }
}

/** Whether ssh could be waiting for an answer from the user. */
export function hasTerminal(): boolean {
  if (process.platform === 'win32') return isatty(0)
  try {
    closeSync(openSync('/dev/tty', 'r'))
    return true
  } catch {
    return false
  }
}

/** A server chooses some of this text, as in its banner. */
export function asLine(text: string): string {
  const lines = text.split(/[\r\n]+/).map((line) => line.replace(/^@+|@+$/g, '').trim())
  return printable([...new Set(lines)].filter((line) => line !== '').join(' ')).replace(/\.$/, '')
}

/** They may hold the passphrase, which a `SendEnv` in ssh's configuration would hand to the server. */
function withoutOurs(env: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  return Object.fromEntries(Object.entries(env).filter(([name]) => !/^LARDER_/i.test(name)))
}

function endOf(words: string): SshEnd {
  const cause = CAUSES.find(([, pattern]) => pattern.test(words))?.[0] ?? 'unknown'
  return { words, cause }
}

function stopAll(): void {
  for (const ssh of running) ssh.stop()
}
