/** Requests and their replies, many at once, over one run of ssh. */
import { messageOf, type Traffic } from '@larder/core'
import { TransientError } from '../transient.ts'
import { encodePacket, type Field, garbled, PacketReader, PacketSplitter, REPLY, REQUEST } from './packets.ts'
import { asLine, type Ssh, type SshEnd } from './ssh.ts'

export interface Reply {
  type: number
  body: PacketReader
}

interface Waiter {
  resolve(reply: Reply): void
  reject(error: Error): void
}

/** ssh has ended. */
export class Disconnected extends TransientError {
  constructor(readonly end: SshEnd) {
    super(end.words)
  }
}

/** The first packet has the version where others have their id. */
const VERSION = 3
const FOREVER_MS = 2 ** 31 - 1

export class Channel {
  private failure?: Error
  private readonly waiters = new Map<number, Waiter>()
  private readonly splitter = new PacketSplitter()
  private nextId = VERSION
  /** It runs while a reply is due, and also keeps the process alive for that. */
  private watchdog?: NodeJS.Timeout
  private patienceMs = FOREVER_MS
  private heardAt = 0

  constructor(
    private readonly ssh: Ssh,
    private readonly traffic: Traffic,
  ) {
    ssh.onData((chunk) => this.receive(chunk))
    void ssh.ended.then((end) => this.close(new Disconnected({ ...end, words: end.words + this.noise() })))
  }

  get isOpen(): boolean {
    return this.failure === undefined
  }

  /** Resolves with the server's extensions. The login may take `loginMs`, and any later silence `idleMs`. */
  async greet(loginMs: number | undefined, idleMs: number): Promise<Set<string>> {
    this.patienceMs = Math.min(loginMs ?? FOREVER_MS, FOREVER_MS)
    const { type, body } = await this.request(REQUEST.init, [])
    if (type !== REPLY.version) throw garbled()
    this.patienceMs = idleMs

    const extensions = new Set<string>()
    while (!body.isAtEnd) {
      extensions.add(body.name())
      body.bytes()
    }
    return extensions
  }

  /** It is sent at once, so requests leave in the order of the calls. */
  request(type: number, fields: readonly Field[]): Promise<Reply> {
    if (this.failure) return Promise.reject(this.failure)
    const id = this.nextId
    this.nextId = (id + 1) >>> 0
    this.traffic.requests++
    this.ssh.send(encodePacket(type, [id, ...fields]))
    this.watchdog ??= setTimeout(() => this.onSilence(), this.patienceMs)
    return new Promise((resolve, reject) => this.waiters.set(id, { resolve, reject }))
  }

  close(reason: Error): void {
    this.failure ??= reason
    clearTimeout(this.watchdog)
    this.ssh.stop()
    for (const waiter of this.waiters.values()) waiter.reject(this.failure)
    this.waiters.clear()
  }

  private receive(chunk: Buffer): void {
    if (this.failure) return
    this.heardAt = performance.now()
    try {
      for (const packet of this.splitter.push(chunk)) {
        const body = new PacketReader(packet.subarray(1))
        const id = body.uint32()
        const waiter = this.waiters.get(id)
        if (!waiter) throw garbled()
        this.waiters.delete(id)
        waiter.resolve({ type: packet[0]!, body })
      }
    } catch (error) {
      this.close(new Disconnected({ cause: 'unknown', words: messageOf(error) + this.noise() }))
      return
    }

    if (this.waiters.size > 0) {
      this.watchdog?.refresh()
    } else {
      clearTimeout(this.watchdog)
      this.watchdog = undefined
    }
  }

  /** If it is we who were busy or stopped, the answer is waiting to be read. */
  private onSilence(): void {
    const { heardAt } = this
    setImmediate(() => {
      if (this.heardAt !== heardAt) return
      this.close(new TransientError(`no answer for ${this.patienceMs / 1000} s${this.noise()}`))
    })
  }

  private noise(): string {
    const noise = asLine(this.splitter.noise)
    return noise && `, and the server printed "${noise}" in place of SFTP`
  }
}
