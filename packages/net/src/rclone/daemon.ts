import type { ChildProcessWithoutNullStreams } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { mkdtempSync } from 'node:fs'
import type { ClientRequest } from 'node:http'
import { connect, type Socket } from 'node:net'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { createInterface } from 'node:readline'
import { setTimeout } from 'node:timers/promises'
import { nodeHttp } from '../node-http.ts'
import type { Env } from '../proxy.ts'
import type { Outgoing, Route } from '../route.ts'
import { parseLogLine, type RcloneLogEntry } from './log.ts'
import { endTethered, spawnTethered } from './program.ts'

export interface DaemonOptions {
  program: string
  flags: string[]
  env: Env
  /** Takes each line that rclone logs. */
  onLine(entry: RcloneLogEntry): void
}

const LISTENING = /Serving remote control on \[?http:\/\/127\.0\.0\.1:(\d+)/
const POLL_MS = 10
const LONGEST_START_MS = 120_000

/** A folder that only this user can enter, or `undefined` where rclone cannot have a socket in one. */
export function socketFolder(): string | undefined {
  if (process.platform === 'win32') return undefined
  try {
    return mkdtempSync(join(resolve(tmpdir()), 'larder-rclone-'))
  } catch {
    return undefined
  }
}

/** One run of `rclone rcd`, and the way to it, which passes no proxy. */
export class Daemon implements Route {
  /** Resolves once it has ended and all its words are read. */
  readonly ended: Promise<void>
  isAlive = true
  /** The last line that it logged, which says why it ended if it did so by itself. */
  lastWords = ''
  private readonly child: ChildProcessWithoutNullStreams
  private readonly agent = new (nodeHttp().Agent)({ keepAlive: true })
  private readonly password = randomBytes(32).toString('hex')
  private readonly socketPath: string | undefined
  private port: number | undefined

  /** Without a `folder` for its socket it listens on loopback, where only the password keeps others out. */
  constructor({ program, flags, env, onLine }: DaemonOptions, folder: string | undefined) {
    this.socketPath = folder && join(folder, 'rc')
    const args = ['rcd', '--rc-serve', `--rc-addr=${this.socketPath ?? '127.0.0.1:0'}`, ...flags]
    // Other users can read a command line, but not an environment.
    const credentials = { RCLONE_RC_USER: 'larder', RCLONE_RC_PASS: this.password }
    const child = spawnTethered(program, args, { ...env, ...credentials }, folder)
    this.child = child

    child.on('error', (error) => (this.lastWords = error.message))
    child.stdin.on('error', () => {})
    child.stdout.resume()
    child.on('exit', () => this.close())
    this.ended = new Promise((resolve) => child.on('close', () => resolve()))
    createInterface(child.stderr).on('line', (line) => {
      const entry = parseLogLine(line)
      const words = entry.message.replaceAll(this.password, '…').trim()
      this.port ??= Number(LISTENING.exec(words)?.[1]) || undefined
      if (words === '') return
      this.lastWords = words
      onLine({ ...entry, message: words })
    })
  }

  /** Resolves with true once it listens, and with false if it ends first. Of a socket, rclone says nothing. */
  async listening(): Promise<boolean> {
    for (let waited = 0; this.isAlive; waited += POLL_MS) {
      if (this.socketPath ? await accepts(this.socketPath) : this.port) {
        this.release()
        return true
      }
      if (waited > LONGEST_START_MS) this.close()
      await setTimeout(POLL_MS)
    }
    await this.ended
    return false
  }

  request(outgoing: Outgoing): ClientRequest {
    // Its port may be anyone's by now.
    if (!this.isAlive) throw new Error('it has ended')
    const { socketPath, port, agent } = this
    const where = socketPath ? { socketPath } : { host: '127.0.0.1', port }
    return nodeHttp().request({ ...outgoing, ...where, agent, auth: `larder:${this.password}` })
  }

  close(): void {
    this.isAlive = false
    this.agent.destroy()
    endTethered(this.child)
  }

  /** An idle rclone must not keep this process running. */
  private release(): void {
    const { child } = this
    child.unref()
    for (const pipe of [child.stdin, child.stdout, child.stderr]) (pipe as Socket).unref()
  }
}

function accepts(socketPath: string): Promise<boolean> {
  return new Promise<boolean>((resolve) => {
    const socket = connect(socketPath, () => {
      socket.destroy()
      resolve(true)
    })
    socket.on('error', () => resolve(false))
  })
}
