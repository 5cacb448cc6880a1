import { randomBytes } from 'node:crypto'
import { type HiddenPolicy, hasCode } from '@larder/core'
import { TransientError } from '@larder/net'
import type { AdapterContext } from '../remote/adapter.ts'
import type { Account } from './account.ts'
import type { Files } from './files.ts'
import { erasingNote, expiringNote, stillLockedNote } from './notes.ts'
import { noticeKey, planSweep, type SweepPlan } from './sweep-plan.ts'
import type { Transfers } from './transfer.ts'

interface Progress extends SweepPlan {
  policy: HiddenPolicy
  /** How many names of `waste` have been dealt with. */
  done: number
  freed: number
}

/**
 * Erases versions that are billed and unseen. That takes many requests, so after a passing failure the next attempt
 * goes on from where this one stopped.
 */
export class Sweeper {
  private unfinished: Progress | undefined

  constructor(
    private readonly context: AdapterContext,
    private readonly account: Account,
    private readonly files: Files,
    private readonly transfers: Transfers,
  ) {}

  async sweep(policy: HiddenPolicy, signal: AbortSignal): Promise<number> {
    const resumed = this.unfinished?.policy === policy ? this.unfinished : undefined
    this.unfinished = undefined
    const progress = resumed ?? { ...(await this.plan(policy, signal)), policy, done: 0, freed: 0 }

    try {
      while (progress.done < progress.waste.length) await this.eraseNext(progress, signal)
      if (progress.noticeUpTo !== undefined) await this.leaveNotice(progress.noticeUpTo, signal)
      return progress.freed
    } catch (error) {
      if (error instanceof TransientError) this.unfinished = progress
      throw error
    }
  }

  private async eraseNext(progress: Progress, signal: AbortSignal): Promise<void> {
    const versions = progress.waste[progress.done]!
    const version = versions[0]!
    const refusal = await this.files.erase(version, signal)
    if (refusal) this.context.log.debug(`An old version of ${version.fileName} stays: ${refusal}`)
    else progress.freed += version.contentLength

    versions.shift()
    if (refusal || versions.length === 0) progress.done++
  }

  /** Without it the way back only lasts longer, which must not stop a prune that could make room. */
  private async leaveNotice(upTo: number, signal: AbortSignal): Promise<void> {
    try {
      await this.transfers.upload(noticeKey(upTo, randomBytes(16).toString('hex')), new Uint8Array(0), signal)
    } catch (error) {
      if (!hasCode(error, 'STORE_FULL', 'DENIED')) throw error
      this.context.log.debug(`No notice of what is hidden was left: ${error.message}`)
    }
  }

  /** Warns from the very listing that the sweep acts on, and before it acts, since it may be killed at any moment. */
  private async plan(policy: HiddenPolicy, signal: AbortSignal): Promise<SweepPlan> {
    const histories = await this.files.histories('', signal)
    const plan = planSweep(histories, policy, this.account.time, this.account.receipts.among(histories))

    if (plan.erased.length > 0) this.context.log.warn(erasingNote(plan.erased))
    if (policy === 'erase' && plan.lockedUntil) this.context.log.warn(stillLockedNote(plan.lockedUntil))
    if (plan.expiring.length > 0) this.context.log.warn(expiringNote(plan.expiring))
    return plan
  }
}
