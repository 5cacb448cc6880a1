import { hasCode } from '@larder/core'
import { kindOf } from '../remote/kinds.ts'
import type { Account } from './account.ts'
import type { Bucket } from './bucket.ts'
import type { Files } from './files.ts'
import type { Transfers } from './transfer.ts'
import { type History, inDeletionOrder, isHidden, isLocked, wasReplaced } from './versions.ts'

/** All that a key without readFileRetentions learns of a lock. */
const LOCK_REFUSAL = /access_denied|lock|retention/i

/** Takes a name out of the listing: by erasing its versions, or by hiding it where they may yet be wanted. */
export class Remover {
  /** Their ids, as of the last listing. */
  hiddenSnapshots: string[] = []
  /** The keys that this run has set out to hide, and has yet to leave a receipt for. */
  private readonly unreceipted = new Set<string>()

  constructor(
    private readonly account: Account,
    private readonly bucket: Bucket,
    private readonly files: Files,
    private readonly transfers: Transfers,
  ) {}

  /**
   * A key that may only write can hide a snapshot. Prune then takes its packs for unused, and erasing them would
   * finish what that key could not do. So while a snapshot is hidden, packs are only hidden too.
   */
  noteHiddenSnapshots(histories: ReadonlyMap<string, History>): void {
    const hidden = [...histories].filter(([key, history]) => kindOf(key) === 'snapshot' && isHidden(history))
    this.hiddenSnapshots = hidden.map(([key]) => key.slice('snapshot/'.length))
  }

  get hidesPacks(): boolean {
    return !this.bucket.may('deleteFiles') || this.hiddenSnapshots.length > 0
  }

  /** Resolves with the reason if B2 refused. */
  async remove(key: string, signal: AbortSignal): Promise<string | undefined> {
    const { bucket, files } = this
    const kind = kindOf(key)
    if (!bucket.may('deleteFiles') && !bucket.may('writeFiles')) {
      return 'the application key has neither deleteFiles nor writeFiles'
    }
    if (!bucket.may('deleteFiles') || (kind === 'pack' && this.hidesPacks)) return files.hide(key, signal)

    // One is replaced every night, and this spares a listing. A second version that then shows is as true as the first.
    const recordId = this.transfers.recordIds.get(key)
    if (recordId) {
      this.transfers.recordIds.delete(key)
      const refusal = await files.erase({ fileName: files.nameOf(key), fileId: recordId }, signal)
      return refusal && files.hide(key, signal)
    }

    const history = await files.history(key, signal)
    if (kind === 'pack' || kind === 'snapshot') {
      // After a passing failure, the receipt may still be due. But one for a thief's hiding would silence the warning.
      if (isHidden(history)) return this.unreceipted.has(key) ? this.hideLocked(key, signal) : undefined
      // It is being removed as damaged, and the version beneath may be sound.
      if (wasReplaced(history)) return files.hide(key, signal)
    }

    // What is locked is hidden, and a prune erases it once its lock has ended. Left in sight, a snapshot would have
    // its lock extended for ever, and litter would be read and tried again by every run.
    const isOurs = kind !== undefined || key.startsWith('removal/')
    if (isOurs && history.some((version) => isLocked(version, this.account.time))) return this.hideLocked(key, signal)

    for (const version of inDeletionOrder(history)) {
      const refusal = await files.erase(version, signal)
      if (!refusal) continue

      const mayHide = kind === 'litter' || (isOurs && LOCK_REFUSAL.test(refusal))
      const isOutOfSight = mayHide && (await this.hideLocked(key, signal)) === undefined
      return isOutOfSight ? undefined : refusal
    }
    return undefined
  }

  private async hideLocked(key: string, signal: AbortSignal): Promise<string | undefined> {
    const kind = kindOf(key)
    if (kind !== 'snapshot' && kind !== 'access') return this.files.hide(key, signal)

    this.unreceipted.add(key)
    const refusal = await this.files.hide(key, signal)
    if (refusal) return refusal

    // Its absence costs only a warning, which must not stop a run that could make room.
    await this.transfers.upload(this.account.receipts.keyFor(key), new Uint8Array(0), signal).catch((error) => {
      if (!hasCode(error, 'STORE_FULL', 'DENIED')) throw error
    })
    this.unreceipted.delete(key)
    return undefined
  }
}
