/**
 * B2 will not erase a locked snapshot or key slot, so it is hidden instead. A stolen key that may only write hides
 * snapshots too, and prune warns of those. To tell the two apart, a key that may delete leaves a receipt: an empty
 * object whose name is a MAC under that application key, which no other key can make. A receipt only spares a warning.
 */
import { createHmac } from 'node:crypto'
import { type History, isHidden } from './versions.ts'

const FOLDER = 'removed/'

export class Receipts {
  constructor(private readonly applicationKey: string) {}

  keyFor(hiddenKey: string): string {
    return FOLDER + createHmac('sha256', this.applicationKey).update(`larder/1 removed ${hiddenKey}`).digest('hex')
  }

  /** The hidden keys that have a receipt, each with the receipt's key. */
  among(histories: ReadonlyMap<string, History>): Map<string, string> {
    const found = new Map<string, string>()
    for (const [key, history] of histories) {
      if (!isHidden(history)) continue
      const receipt = this.keyFor(key)
      if (histories.has(receipt)) found.set(key, receipt)
    }
    return found
  }
}

export function isReceipt(key: string): boolean {
  return key.startsWith(FOLDER)
}
