/**
 * Tells a bad file from a Drive that is down, or has given the account its bytes for the day. Both look the same to one
 * download, and counting failures cannot tell them apart, since bad files come in groups. So after a failure this asks
 * for files that are known to work. A mistake either way is dear: a snapshot full of gaps, or never a snapshot.
 */
import { TransientError } from '@larder/net'
import type { Client } from './client.ts'
import { dailyLimit, isOverQuota, Refusal } from './errors.ts'
import { exportCall, mediaCall } from './routes.ts'
import { type Kind, kindOf, type Wanted, Witnesses } from './witnesses.ts'

export class Health {
  readonly witnesses = new Witnesses()
  /** Rises whenever Drive is found to be down. A failure from before that was not the file's fault. */
  outages = 0
  private latest: Promise<void> = Promise.resolve()
  private readonly queued = new Map<string, Promise<void>>()
  private hasAskedForWhole = false

  constructor(private readonly client: Client) {}

  /**
   * Resolves once nothing shows that the fault goes beyond this file, having waited out any outage. Throws if the outage
   * lasts, or at the daily limit. What only an earlier run has fetched may have gone bad as well, so its failure counts
   * only if `trustsStored`.
   */
  check(file: Wanted, failure: unknown, trustsStored: boolean): Promise<void> {
    // A limit may be on one kind alone. Otherwise documents are not asked for: they can be slow by themselves, and if
    // only exports are down, the uploads should still get their snapshot.
    const kind = isOverQuota(failure) ? this.witnesses.kindAtHand(kindOf(file)) : 'upload'
    // Files fail together, and share a check, but never one that began before they failed.
    const key = `${kind} ${trustsStored}`
    const queued = this.queued.get(key)
    if (queued) return queued

    this.latest = this.latest.then(() => {
      this.queued.delete(key)
      return this.client.waitOut('download from Google Drive', () => this.examine(kind, trustsStored))
    })
    this.queued.set(key, this.latest)
    return this.latest
  }

  /** What is left of the day's bytes may do for a probe, and not for a file. Throws if that is so. */
  async checkAllowanceFor({ item, format }: Wanted): Promise<void> {
    if (format || this.hasAskedForWhole) return
    this.hasAskedForWhole = true
    const witness = this.witnesses.nearest(item.size ?? 0)
    const failure = witness && (await this.ask(witness, {}))
    if (isOverQuota(failure)) throw dailyLimit(failure)
  }

  private async examine(kind: Kind | undefined, trustsStored: boolean): Promise<void> {
    const failures = kind ? await this.probe(kind) : []
    if (!failures) return

    const isProof = kind !== undefined && (trustsStored || this.witnesses.hasProven(kind))
    const overQuota = failures.find(isOverQuota)
    const passing = kind === 'upload' ? failures.find((failure) => failure instanceof TransientError) : undefined
    if (isProof && overQuota && !passing) throw dailyLimit(overQuota)

    const outage = (isProof && passing) || (await this.askAbout())
    if (!outage) return
    this.outages++
    throw outage
  }

  /** `undefined` if any witness is delivered. Otherwise the failures that could be Drive's as a whole. */
  private async probe(kind: Kind): Promise<Error[] | undefined> {
    const best = this.witnesses.best(kind)
    if (!best) return []
    const first = await this.ask(best)
    if (!first) return undefined

    const others = this.witnesses.sample(kind).filter((witness) => witness !== best)
    const failures = [first, ...(await Promise.all(others.map((witness) => this.ask(witness))))]
    if (failures.includes(undefined)) return undefined
    const telling = failures.filter((failure) => failure instanceof TransientError || isOverQuota(failure))
    if (telling.some((failure) => failure instanceof TransientError && failure.hints.throttled)) this.client.slowDown()
    return telling
  }

  /** Resolves with the failure, if there is one. */
  private async ask(
    witness: Wanted,
    headers: Record<string, string> = { range: 'bytes=0-0' },
  ): Promise<Error | undefined> {
    const { client, witnesses } = this
    const call = witness.format ? exportCall(client, witness) : { ...mediaCall(client, witness), headers }
    try {
      const reply = await client.tryStream(call)
      reply.close()
      witnesses.addProven(witness)
      return undefined
    } catch (error) {
      if (error instanceof TransientError || isOverQuota(error)) return error
      if (!(error instanceof Refusal)) throw error
      witnesses.remove(witness)
      return error
    }
  }

  /** A call that concerns no file. Resolves with its failure, if that may pass. */
  private async askAbout(): Promise<TransientError | undefined> {
    const url = this.client.url('about', { fields: 'user(permissionId)' })
    try {
      await this.client.tryJson({ what: 'reach Google Drive', url })
    } catch (error) {
      if (error instanceof TransientError) return error
      if (!(error instanceof Refusal)) throw error
    }
    return undefined
  }
}
