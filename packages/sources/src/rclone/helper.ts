/** rclone as a source needs it: with its log, and with the patience to wait out an outage. */
import { setMaxListeners } from 'node:events'
import { setImmediate, setTimeout } from 'node:timers/promises'
import {
  networkSettings,
  Rclone,
  type RcloneAddress,
  RcloneError,
  type RcloneLogEntry,
  Retrier,
  TransientError,
} from '@larder/net'
import type { RemoteSourceOptions } from '../remote/options.ts'
import { MissingError } from '../remote/remote.ts'
import type { SourceContext } from '../source.ts'
import { failure } from '../stream/source.ts'

/** How often one entry may fail while the remote as a whole answers. */
const MOST_ATTEMPTS = 4
const FIRST_WAIT_MS = 100
/** Any answer about it shows that the remote is there. */
const PROBE = '.larder-probe'

export class Helper {
  readonly connections: number
  readonly signal: AbortSignal
  readonly rclone: Rclone
  private readonly retrier: Retrier
  private readonly closed = new AbortController()
  private readonly listeners = new Set<(entry: RcloneLogEntry) => void>()
  private probing: Promise<boolean> | undefined

  constructor(
    private readonly address: RcloneAddress,
    private readonly options: RemoteSourceOptions,
    { log, signal }: SourceContext,
  ) {
    const settings = networkSettings(options)
    const common = { ...settings, log, failsAs: 'SOURCE_FAILED' as const }
    const onLog = (entry: RcloneLogEntry): void => {
      for (const listener of this.listeners) listener(entry)
    }
    this.connections = settings.connections
    this.rclone = new Rclone(address, { ...common, env: options.env ?? process.env, onLog })
    this.retrier = new Retrier({ ...common, sleep: options.sleep })
    this.signal = AbortSignal.any([this.closed.signal, ...(signal ? [signal] : [])])
    setMaxListeners(0, this.signal)
  }

  call<T>(method: string, parameters: object): Promise<T> {
    return this.rclone.call(method, parameters, this.signal)
  }

  /** For a call about the whole remote. It is repeated for as long as a store's would be. */
  async insist<T>(attempt: () => Promise<T>): Promise<T> {
    return this.retrier.run(`reach ${this.address.shown}`, this.signal, () =>
      attempt().catch((error) => {
        throw error instanceof RcloneError && error.kind === 'other' ? new TransientError(error.message) : error
      }),
    )
  }

  /** For a call about one entry. Its failure is the entry's own only if the remote answers otherwise. */
  async ask<T>(what: string, attempt: () => Promise<T>): Promise<T> {
    for (let failures = 1; ; failures++) {
      try {
        return await this.retrier.run(what, this.signal, attempt)
      } catch (error) {
        if (!(error instanceof RcloneError)) throw error
        if (error.kind === 'not-found') throw new MissingError(error.message)
        if (await this.outlast(error, failures)) failures = 0
      }
    }
  }

  /** Returns when it is time to try again, with true after an outage. It throws `error` if that will not pass. */
  async outlast(error: Error, failures: number): Promise<boolean> {
    this.probing ??= this.probe().finally(() => {
      this.probing = undefined
    })
    if (await this.probing) return true

    const isLasting = error instanceof RcloneError && error.kind !== 'other'
    if (isLasting || failures >= MOST_ATTEMPTS) throw error
    await (this.options.sleep ?? setTimeout)(FIRST_WAIT_MS * 2 ** (failures - 1))
    return false
  }

  /** Gathers what rclone logs from now on about the entries that `isAbout` takes. Much is reported nowhere else. */
  listen(isAbout: (path: string) => boolean): { heard(): Promise<RcloneLogEntry[]>; stop(): void } {
    const entries: RcloneLogEntry[] = []
    const listener = (entry: RcloneLogEntry): void => {
      if (entry.object !== undefined && isAbout(entry.object)) entries.push(entry)
    }
    this.listeners.add(listener)
    return {
      async heard() {
        // rclone logs before it replies, so those lines are in the pipe, and one whole turn of the loop reads them.
        await setImmediate()
        await setImmediate()
        return entries
      },
      stop: () => this.listeners.delete(listener),
    }
  }

  close(): void {
    this.closed.abort()
    this.rclone.close()
  }

  /** Waits until the remote answers, and resolves with whether it did not at first. */
  private async probe(): Promise<boolean> {
    let attempts = 0
    await this.insist(() => {
      attempts++
      return this.call('operations/stat', { remote: PROBE, opt: { filesOnly: true, noModTime: true } })
    }).catch((error) => {
      if (!(error instanceof RcloneError)) throw error
      if (error.kind === 'denied') throw failure(`${this.address.shown} cannot be read: ${error.message}`)
    })
    return attempts > 1
  }
}
