import { setMaxListeners } from 'node:events'
import { type ErrorCode, LarderError, type Log, type Traffic } from '@larder/core'
import { Pace } from '../pace.ts'
import { Retrier, type RetryOptions } from '../retry.ts'
import { type NetworkSettings, networkSettings } from '../settings.ts'
import { TransientError } from '../transient.ts'
import { type SftpAddress, showSftpServer } from './address.ts'
import { Channel, Disconnected } from './channel.ts'
import { splitSshCommand, sshArguments } from './command.ts'
import { type Meters, SftpSession } from './session.ts'
import { hasTerminal, Ssh, type SshEnd } from './ssh.ts'

export interface SftpOptions extends Partial<NetworkSettings>, Pick<RetryOptions, 'sleep'> {
  log: Log
  /** What ssh runs with, but for Larder's own variables. */
  env: Readonly<Record<string, string | undefined>>
  /** Stands for `ssh` and its options. By default `LARDER_SSH_COMMAND`. */
  sshCommand?: string
  /** What a failed login and giving up are reported as. By default `STORE_FAILED`. */
  failsAs?: ErrorCode
}

/** A call takes a few round trips and no connection of its own, so many more can run at once than over HTTP. */
const CALLS_PER_CONNECTION = 32
/** ssh moves 2 MiB per round trip and connection. More connections are the only way to move more. */
const MOST_SESSIONS = 4
const BACKLOG_FOR_MORE = 6 * 2 ** 20
/** It doubles with each failure in a row, since a server that limits connections looks like a bad network. */
const FIRST_SPARE_PAUSE_MS = 250
/** Servers lock out those who fail again and again. */
const REFUSAL_LASTS_MS = 60_000
const ATTEMPTS_FOR_UNKNOWN_NAME = 3

const REMEDIES: Partial<Record<SshEnd['cause'], string>> = {
  missing: 'Install the OpenSSH client, or name it with --ssh-command',
  'host key':
    "Log in once with ssh, and accept the key only if its fingerprint is the server's. If the key has changed, find out why first",
  login: 'Check the user and the key. Without a terminal, ssh needs a key that has no passphrase or is in an agent',
  'no sftp': 'Turn on SFTP on the server',
}

/** A server, reached through the system's ssh. It connects when it is first used, and again whenever it must. */
export class SftpClient {
  readonly traffic: Traffic = { requests: 0, bytesSent: 0, bytesReceived: 0 }
  private readonly settings: NetworkSettings
  private readonly command: string[]
  private readonly meters: Meters
  private readonly retrier: Retrier
  private readonly channels = new Set<Channel>()
  /** The open sessions, and how many calls each is serving. */
  private readonly calls = new Map<SftpSession, number>()
  private connecting?: Promise<SftpSession>
  /** When more connections may next be tried. */
  private sparesFrom = 0
  private sparePauseMs = FIRST_SPARE_PAUSE_MS
  private hasConnected = false
  private refusal?: { error: LarderError; until: number }
  private readonly waiting: (() => void)[] = []

  constructor(
    private readonly address: SftpAddress,
    private readonly options: SftpOptions,
  ) {
    this.settings = networkSettings(options)
    this.command = splitSshCommand(options.sshCommand || options.env.LARDER_SSH_COMMAND || 'ssh')
    const { connections, limitUpload, limitDownload } = this.settings
    this.retrier = new Retrier({ ...options, ...this.settings, connections: connections * CALLS_PER_CONNECTION })
    this.meters = {
      traffic: this.traffic,
      onBacklog: (bytes) => {
        if (bytes >= BACKLOG_FOR_MORE) this.addSpares()
      },
      upload: limitUpload ? new Pace(limitUpload) : undefined,
      download: limitDownload ? new Pace(limitDownload) : undefined,
    }
  }

  /**
   * Runs `attempt`, and again on a new connection if that one is lost. `what` completes "Could not …". An attempt may
   * have two handles open at once, closes them, and must not wait for another `run`. An `SftpError` is thrown as it is.
   */
  run<T>(what: string, signal: AbortSignal, attempt: (session: SftpSession) => Promise<T>): Promise<T> {
    // Each call listens, and Node would warn of so many.
    setMaxListeners(0, signal)
    const started = performance.now()
    return this.retrier
      .run(what, signal, () => untilAborted(this.withSession(signal, attempt), signal))
      .finally(() => this.options.log.debug(`${what}: ${Math.round(performance.now() - started)} ms`))
  }

  /** Ends ssh. Calls that are under way fail, and a later one connects again. */
  close(): void {
    for (const channel of this.channels) channel.close(new LarderError('INTERRUPTED', 'Interrupted.'))
    this.channels.clear()
  }

  private async withSession<T>(signal: AbortSignal, attempt: (session: SftpSession) => Promise<T>): Promise<T> {
    let session = this.leastBusy() ?? (await this.connectOnce())
    while (session.isOpen && 2 * this.calls.get(session)! + 2 > Math.max(2, session.mostHandles)) {
      await new Promise<void>((wake) => this.waiting.push(wake))
      session = this.leastBusy() ?? session
    }

    this.count(session, 1)
    try {
      signal.throwIfAborted()
      return await attempt(session)
    } finally {
      this.count(session, -1)
      for (const wake of this.waiting.splice(0)) wake()
    }
  }

  private count(session: SftpSession, change: number): void {
    const calls = this.calls.get(session)
    if (calls !== undefined) this.calls.set(session, calls + change)
  }

  private leastBusy(): SftpSession | undefined {
    for (const session of this.calls.keys()) if (!session.isOpen) this.calls.delete(session)
    const load = (session: SftpSession): number => session.backlog + this.calls.get(session)! * 2 ** 16
    return [...this.calls.keys()].sort((a, b) => load(a) - load(b))[0]
  }

  private connectOnce(): Promise<SftpSession> {
    if (this.refusal && performance.now() < this.refusal.until) return Promise.reject(this.refusal.error)
    this.connecting ??= this.connect(false)
      .catch((error) => {
        throw error instanceof Disconnected ? this.judge(error.end) : error
      })
      .finally(() => {
        this.connecting = undefined
      })
    return this.connecting
  }

  /** They ask the user nothing, and if the server will not have them, the first connection does all the work. */
  private addSpares(): void {
    const { connections, limitUpload, limitDownload } = this.settings
    const wanted = Math.min(connections, MOST_SESSIONS) - this.calls.size
    if (performance.now() < this.sparesFrom || wanted <= 0 || limitUpload || limitDownload) return

    this.sparesFrom = Infinity
    const connectAll = async (): Promise<void> => {
      await this.connect(true)
      await Promise.all(Array.from({ length: wanted - 1 }, () => this.connect(true)))
    }
    connectAll().then(
      () => {
        this.sparesFrom = 0
        this.sparePauseMs = FIRST_SPARE_PAUSE_MS
      },
      (error) => {
        const mayPass = error instanceof Disconnected && error.end.cause === 'network'
        if (mayPass) this.sparesFrom = performance.now() + this.sparePauseMs
        this.sparePauseMs *= 2
        this.options.log.debug(`Making no more connections${mayPass ? ' for now' : ''}: ${error.message}`)
      },
    )
  }

  private async connect(isBatch: boolean): Promise<SftpSession> {
    const { idleMs } = this.settings
    const { env, log } = this.options
    const ssh = new Ssh([...this.command, ...sshArguments(this.address, { idleMs, isBatch })], env, isBatch)
    const channel = new Channel(ssh, this.traffic)
    for (const old of this.channels) if (!old.isOpen) this.channels.delete(old)
    this.channels.add(channel)

    // On a terminal, ssh may be waiting for a password.
    const loginMs = !isBatch && hasTerminal() ? undefined : Math.max(2 * idleMs, 2000)
    const extensions = await channel.greet(loginMs, idleMs).catch((error) => {
      channel.close(error)
      throw error
    })

    const words = ssh.words()
    if (!this.hasConnected && words.includes('IDENTIFICATION HAS CHANGED')) log.warn(`ssh says: ${words}.`)
    else if (words) log.debug(`ssh says: ${words}.`)

    const session = new SftpSession(channel, extensions, this.meters)
    session.learnLimits().catch(() => {})
    this.calls.set(session, 0)
    this.hasConnected = true
    return session
  }

  /** What has worked in this run is likely to work again, unless ssh says that it was refused. */
  private judge({ cause, words }: SshEnd): Error {
    const remedy = REMEDIES[cause]
    if (cause === 'network' || (this.hasConnected && !remedy)) return new TransientError(words)
    if (cause === 'name') return new TransientError(words, { mostAttempts: ATTEMPTS_FOR_UNKNOWN_NAME })

    const error = new LarderError(
      this.options.failsAs ?? 'STORE_FAILED',
      `Could not connect to ${showSftpServer(this.address)}: ${words}. ${remedy ?? 'Check that "sftp" can log in there'}.`,
    )
    this.refusal = { error, until: performance.now() + REFUSAL_LASTS_MS }
    return error
  }
}

function untilAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const onAbort = (): void => reject(signal.reason)
    signal.addEventListener('abort', onAbort)
    work.finally(() => signal.removeEventListener('abort', onAbort)).then(resolve, reject)
  })
}
