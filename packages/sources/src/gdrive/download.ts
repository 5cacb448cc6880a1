import { hasCode, type LarderError, MiB, printable } from '@larder/core'
import { backOffMs, type HttpStream, TransientError } from '@larder/net'
import type { Client } from './client.ts'
import { BadContent, isOverQuota, isRefusal, Refusal } from './errors.ts'
import { Health } from './health.ts'
import { type ExportRoute, exportRoutes, mediaCall } from './routes.ts'
import { type Past, type Turn, Turns } from './turns.ts'
import type { Wanted } from './witnesses.ts'

/** A first turn repeats a request that fails promptly, since most such failures are single. */
const QUICK_ATTEMPTS = 3
const LONGEST_QUICK_WAIT_MS = 64_000
/** Drive is silent while it converts a document, which for a large Sheet takes minutes. */
const EXPORT_PATIENCE = 10
/** To start again after so many bytes would cost more than to keep a connection waiting. */
const WORTH_WAITING_FOR = 64 * MiB

/** Fetches the bytes of uploads and exports. `turns.ts` says when, and `health.ts` whose fault a failure is. */
export class Downloader {
  private readonly health: Health
  private readonly turns: Turns
  private readonly underWay = new Set<Promise<void>>()
  private stop: LarderError | undefined

  constructor(
    private readonly client: Client,
    private readonly acknowledgeAbuse: boolean,
    past: Past,
  ) {
    this.health = new Health(client)
    this.turns = new Turns(client, this.health, past)
  }

  /** The walk has come to this file, which the parent snapshot may hold as it is. */
  reach(file: Wanted, isInParent: boolean): void {
    if (isInParent) this.health.witnesses.addStored(file)
    else this.health.witnesses.reach(file)
  }

  /** A file's bytes. Only an upload can start at an offset. */
  async *fetch(file: Wanted, offset = 0): AsyncGenerator<Uint8Array> {
    try {
      if (this.stop) throw this.stop
      const turn = await this.turns.begin(file)
      try {
        yield* this.tracked(file.format ? this.export(turn) : this.upload(turn, offset))
      } catch (error) {
        throw error instanceof TransientError || isOverQuota(error) ? await this.turns.fail(turn, error) : error
      }
      this.turns.succeed(turn)
    } catch (error) {
      if (!hasCode(error, 'SOURCE_FAILED')) throw error
      // Drive has already counted the downloads under way against the day's limit, so they should be kept.
      this.stop ??= error
      await Promise.all(this.underWay)
      throw this.stop
    }
  }

  private async *tracked(pieces: AsyncGenerator<Uint8Array>): AsyncGenerator<Uint8Array> {
    let end = (): void => {}
    const ended = new Promise<void>((resolve) => {
      end = resolve
    })
    this.underWay.add(ended)
    try {
      yield* pieces
    } finally {
      this.underWay.delete(ended)
      end()
    }
  }

  /** Where the connection breaks, it goes on from there. */
  private async *upload(turn: Turn, from: number): AsyncGenerator<Uint8Array> {
    const { client } = this
    const { file } = turn
    const open = this.opener(file)
    let offset = from
    let stalls = 0
    let movedAt = 0

    for (;;) {
      try {
        const reply = turn.hasMoved ? await open(offset) : await this.repeatQuickly(turn, () => open(offset))
        for await (const piece of reply.body) {
          offset += piece.length
          turn.hasMoved = true
          stalls = 0
          yield piece
          movedAt = client.now()
        }
        return
      } catch (error) {
        if (!(error instanceof TransientError) || !turn.hasMoved) throw error
        if (offset === file.item.size) return
        stalls++
        if (stalls >= QUICK_ATTEMPTS) {
          const patience = offset - from >= WORTH_WAITING_FOR ? client.retryForMs : client.idleMs
          if (client.now() - movedAt >= Math.min(patience, client.retryForMs)) throw error
          await this.health.check(file, error, true)
        }
        await client.pause(Math.min(client.retryForMs, backOffMs(error, stalls)))
      }
    }
  }

  /** Gives a function that asks once for an upload's bytes from an offset. */
  private opener(file: Wanted): (offset: number) => Promise<HttpStream> {
    const { client } = this
    let acknowledged: true | undefined
    const open = async (offset: number): Promise<HttpStream> => {
      const headers: Record<string, string> = offset > 0 ? { range: `bytes=${offset}-` } : {}
      let reply: HttpStream
      try {
        reply = await client.tryStream({ ...mediaCall(client, file, acknowledged), headers })
      } catch (error) {
        if (isRefusal(error, 416)) throw new BadContent('it became shorter while it was read')
        if (!isRefusal(error, 'cannotDownloadAbusiveFile') || acknowledged) throw error
        if (!this.acknowledgeAbuse) throw new Error('Google has flagged it as malware or spam')
        const path = printable(file.path)
        client.log.warn(`Google has flagged "${path}" as malware or spam. It is downloaded all the same.`)
        acknowledged = true
        return open(offset)
      }

      const isInPlace = reply.status === 206 && reply.headers['content-range']?.startsWith(`bytes ${offset}-`)
      if (offset === 0 || isInPlace) return reply
      reply.close()
      throw new BadContent('the download broke off, and Google Drive did not resume it at that point')
    }
    return open
  }

  /** No two exports are alike, so one that breaks off cannot be resumed. */
  private async *export(turn: Turn): AsyncGenerator<Uint8Array> {
    const reply = await this.openExport(turn)
    yield* reply.body
  }

  private async openExport(turn: Turn): Promise<HttpStream> {
    const { client } = this
    const idleMs = Math.min(2 ** 31 - 1, client.idleMs * (turn.isLate ? EXPORT_PATIENCE : 1))
    const failures: { route: ExportRoute; error: Error }[] = []

    for (const route of exportRoutes(turn.file)) {
      const isUsual = failures.length === 0
      const started = performance.now()
      try {
        return await this.repeatQuickly(turn, () => route.open(client, turn.file, idleMs), isUsual)
      } catch (error) {
        const mayPass = error instanceof TransientError
        if (!mayPass && !(isUsual ? isRefusedByRoute(error) : error instanceof Refusal)) throw error
        failures.push({ route, error: error as Error })
        // The long wait comes once the other files are safe.
        if (mayPass && !turn.isLate && this.turns.isSlow(performance.now() - started)) break
      }
    }

    const errors = failures.map(({ error }) => error)
    const decisive = errors.find((error) => error instanceof TransientError) ?? errors.find(isOverQuota) ?? errors[0]!
    decisive.message = failures
      .map(({ route, error }) => (route.name ? `${route.name}: ` : '') + error.message)
      .join('; ')
    throw decisive
  }

  /** `speaksForAll`: being throttled here means that the account is, which a document's own link does not show. */
  private async repeatQuickly(turn: Turn, open: () => Promise<HttpStream>, speaksForAll = true): Promise<HttpStream> {
    const { client } = this
    for (let attempts = 1; ; attempts++) {
      const started = performance.now()
      try {
        return await open()
      } catch (error) {
        if (!(error instanceof TransientError) || !turn.isFirst) throw error
        if (error.hints.throttled && speaksForAll && attempts === 1) client.slowDown()
        const wait = backOffMs(error, attempts)
        const isSlow = this.turns.isSlow(performance.now() - started)
        if (isSlow || attempts === QUICK_ATTEMPTS || wait > Math.min(LONGEST_QUICK_WAIT_MS, client.retryForMs))
          throw error
        await client.pause(wait)
      }
    }
  }
}

/** Whether another route may deliver what this one has refused. */
function isRefusedByRoute(error: unknown): boolean {
  return isRefusal(error, 'exportSizeLimitExceeded', 'fileNotExportable', 400)
}
