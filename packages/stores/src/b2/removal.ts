import { kindOf } from '../remote/kinds.ts'
import type { Bucket } from './bucket.ts'
import type { Files } from './files.ts'
import { type History, inDeletionOrder, isHidden, wasReplaced } from './versions.ts'

/** Takes a name out of the listing: by erasing its versions, or by hiding it where they may yet be wanted. */
export class Remover {
  /** Their ids, as of the last listing. */
  hiddenSnapshots: string[] = []

  constructor(
    private readonly bucket: Bucket,
    private readonly files: Files,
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

    const history = await files.history(key, signal)
    if (kind === 'pack' || kind === 'snapshot') {
      if (isHidden(history)) return undefined
      // It is being removed as damaged, and the version beneath may be sound.
      if (wasReplaced(history)) return files.hide(key, signal)
    }

    for (const version of inDeletionOrder(history)) {
      const refusal = await files.erase(version, signal)
      if (!refusal) continue

      // Left in sight, locked litter would be read and tried again by every backup until its lock ends.
      const isOutOfSight = kind === 'litter' && (await files.hide(key, signal)) === undefined
      return isOutOfSight ? undefined : refusal
    }
    return undefined
  }
}
