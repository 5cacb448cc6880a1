import { LarderError } from '@larder/core'
import { TransientError } from '@larder/net'
import type { Api, Changes } from './api.ts'
import { Refusal } from './errors.ts'

/** One of Drive's change logs: the user's, or a shared drive's. It only spares listings, so a backup goes on without it. */
export class Feed {
  private hasFailed = false

  constructor(
    private readonly api: Api,
    private readonly driveId: string | undefined,
  ) {}

  /** `undefined` if Drive refuses the token, or the feed fails. */
  async since(token: string | undefined): Promise<Changes | undefined> {
    if (token === undefined || this.hasFailed) return undefined
    return this.unlessBroken(() => this.api.changes(token, this.driveId))
  }

  /** The token for changes from now on. `undefined` if there is none to be had. */
  end(): Promise<string | undefined> {
    return this.unlessBroken(() => this.api.startToken(this.driveId))
  }

  private async unlessBroken<T>(call: () => Promise<T>): Promise<T | undefined> {
    let failure = await call().catch(asFailure)
    if (!(failure instanceof Error)) return failure

    // Perhaps all of Drive is down. Then this waits until it is back, or ends the run.
    await this.api.user()
    if (failure instanceof Refusal) failure = await call().catch(asFailure)
    if (!(failure instanceof Error)) return failure

    const why = failure.cause instanceof TransientError ? failure.cause.message : failure.message
    const warning = `Google Drive's list of changes keeps failing (${why}), so the backup goes by full listings.`
    if (!this.hasFailed) this.api.client.log.warn(warning)
    this.hasFailed = true
    return undefined
  }
}

/** Refusals, and calls that went unanswered for as long as they may. Not a dead sign-in, a quota or an interruption. */
function asFailure(error: unknown): Error {
  const isUnanswered = error instanceof LarderError && error.cause instanceof TransientError
  if (error instanceof Refusal || isUnanswered) return error
  throw error
}
