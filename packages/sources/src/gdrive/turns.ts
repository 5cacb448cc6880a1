/**
 * Decides when a file is tried, and when it is given up. A file that fails does not wait in place, where it would keep
 * a connection from the others: it is put off until they have been read. All such files then wait out `retryForMs` side
 * by side, taking turns.
 */
import { asFault, LarderError, printable } from '@larder/core'
import { TransientError } from '@larder/net'
import { PutOff, type ReadContext } from '../source.ts'
import type { Client } from './client.ts'
import { dailyLimit, isOverQuota } from './errors.ts'
import type { Health } from './health.ts'
import type { Wanted } from './witnesses.ts'

/** What the parent snapshot says of failures. */
export interface Past {
  isFirstBackup: boolean
  /** The ids of the items at its gaps. */
  gaps: ReadonlySet<string>
}

export async function pastOf({ parent }: ReadContext): Promise<Past> {
  const gaps = await parent?.tree.gaps(parent.snapshot).catch(asFault)
  const ids = Array.isArray(gaps) ? gaps.flatMap(({ sourceId }) => sourceId ?? []) : []
  return { isFirstBackup: parent === undefined, gaps: new Set(ids) }
}

/** One go at a file. */
export interface Turn {
  file: Wanted
  /** No earlier turn has failed. */
  isFirst: boolean
  /** Every file has had a turn, so that waiting long for this one costs the others nothing. */
  isLate: boolean
  /** Some of its bytes have arrived. */
  hasMoved: boolean
  started: number
  outagesBefore: number
}

interface Trouble {
  /** The turns that failed by the file's own fault, and those that an outage excused. */
  failed: number
  excused: number
  /** How long the failed ones took. */
  spentMs: number
  /** On the client's clock. */
  since?: number
  notBefore: number
  failure?: Error
}

/** However long the walk took, a file that fails quickly gets this many turns. */
const FEWEST_TURNS = 5
const MOST_EXCUSED = 5
const FIRST_WAIT_MS = 2000
const LONGEST_WAIT_MS = 64_000
/** Slow failures may keep each connection for this many idle timeouts after the walk: by default half an hour. */
const SLOW_BUDGET = 60
/** After this many new failures with no success between, stored files that fail too are believed. */
const MANY_IN_A_ROW = 100
/** With nothing at all to compare with, this many new failures are taken for Drive's. */
const MANY_WITHOUT_WITNESS = 20

export class Turns {
  /** By path, since a file with two parents is read twice. */
  private readonly troubles = new Map<string, Trouble>()
  private inARow = 0
  private slowMs = 0

  constructor(
    private readonly client: Client,
    private readonly health: Health,
    private readonly past: Past,
  ) {}

  /** Waits for the file's turn. Throws `PutOff`, or the reason for a gap, if it gets none now. */
  async begin(file: Wanted): Promise<Turn> {
    const { client, health } = this
    const trouble = this.troubles.get(file.path)
    health.witnesses.removeStored(file)
    if (!trouble && this.isOldGap(file)) {
      this.troubleOf(file)
      // In an order that differs each night, so that `SLOW_BUDGET` does not always leave out the same ones.
      throw new PutOff((file.format ? 2 : 1) + Math.random())
    }

    const budget = client.connections * Math.max(client.retryForMs, SLOW_BUDGET * client.idleMs)
    if (trouble && this.slowMs > budget) {
      throw trouble.failure ?? new Error('it failed in the last backup, and others like it took all the time there was')
    }

    const wait = (trouble?.notBefore ?? 0) - client.now()
    if (wait > 0) await client.pause(wait)
    return {
      file,
      isFirst: !trouble?.failed,
      isLate: trouble !== undefined,
      hasMoved: false,
      started: performance.now(),
      outagesBefore: health.outages,
    }
  }

  succeed({ file }: Turn): void {
    this.inARow = 0
    this.health.witnesses.addProven(file)
  }

  /** What to throw for a failure that may pass: `PutOff`, the reason for a gap, or a `LarderError` that ends the backup. */
  async fail(turn: Turn, failure: Error): Promise<Error> {
    const { client, health } = this
    const { file, isLate, hasMoved } = turn
    const took = performance.now() - turn.started
    const isNew = !this.isOldGap(file)
    if (isNew && !isLate) this.inARow++
    if (isLate && !hasMoved && this.isSlow(took)) this.slowMs += took

    await health.check(file, failure, hasMoved || (isNew && (isLate || this.inARow >= MANY_IN_A_ROW)))
    if (isOverQuota(failure) && hasMoved && !health.witnesses.kindAtHand('upload')) return dailyLimit(failure)

    const trouble = this.troubleOf(file)
    trouble.failure = failure
    if (health.outages > turn.outagesBefore && trouble.excused < MOST_EXCUSED) {
      trouble.excused++
      return new PutOff(0)
    }

    trouble.failed++
    trouble.spentMs += took
    trouble.since ??= client.now()
    if (!isNew) return failure
    if (isLate && !this.deservesMore(trouble, failure)) return this.giveUp(file, failure)

    trouble.notBefore = client.now() + this.waitAfter(trouble, failure)
    client.log.debug(`"${printable(file.path)}" is tried again after the other files: ${failure.message}.`)
    return new PutOff(0)
  }

  /** Whether a failure after so long was a wait, and no prompt refusal. */
  isSlow(tookMs: number): boolean {
    return tookMs >= this.client.idleMs / 2
  }

  private isOldGap({ item }: Wanted): boolean {
    return this.past.gaps.has(item.id)
  }

  private troubleOf({ path }: Wanted): Trouble {
    const trouble = this.troubles.get(path) ?? { failed: 0, excused: 0, spentMs: 0, notBefore: 0 }
    this.troubles.set(path, trouble)
    return trouble
  }

  private deservesMore({ failed, spentMs, since }: Trouble, failure: Error): boolean {
    const { retryForMs } = this.client
    if (!(failure instanceof TransientError)) return false
    if (spentMs + (failure.hints.retryAfterMs ?? 0) >= retryForMs) return false
    return failed < FEWEST_TURNS || this.client.now() - since! < retryForMs
  }

  private waitAfter({ failed, since }: Trouble, failure: Error): number {
    if (!(failure instanceof TransientError)) return 0
    const { retryForMs } = this.client
    const left = since! + retryForMs - this.client.now()
    const usual = Math.min(LONGEST_WAIT_MS, FIRST_WAIT_MS * 2 ** (failed - 1), Math.max(left, retryForMs / 100))
    return Math.min(retryForMs, Math.max(usual, failure.hints.retryAfterMs ?? 0))
  }

  private async giveUp(file: Wanted, failure: Error): Promise<Error> {
    if (this.health.witnesses.kindAtHand('upload')) {
      if (isOverQuota(failure)) await this.health.checkAllowanceFor(file)
      return failure
    }

    // Not one file could be had, so stopping costs no other its backup.
    if (!this.past.isFirstBackup && this.inARow < MANY_WITHOUT_WITNESS) return failure
    if (isOverQuota(failure)) return dailyLimit(failure)
    return new LarderError('SOURCE_FAILED', `Every download fails: ${failure.message}. Run it again later.`)
  }
}
