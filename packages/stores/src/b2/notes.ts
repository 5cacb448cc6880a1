/** What one who prunes is told about versions that are out of sight. */
import { shortId } from '@larder/core'
import { WAY_BACK_DAYS } from './sweep-plan.ts'

const MOST_IDS_SHOWN = 5

export const MAY_NOT_DELETE =
  'The application key lacks deleteFiles, so objects are hidden, not deleted. Hidden data stays billed until a lifecycle rule, or a prune with a key that may delete, erases it.'

export function hiddenSnapshotsNote(ids: readonly string[]): string {
  const count = ids.length === 1 ? '1 snapshot is' : `${ids.length} snapshots are`
  const shown = ids.slice(0, MOST_IDS_SHOWN).map(shortId)
  if (ids.length > MOST_IDS_SHOWN) shown.push('…')

  return (
    `${count} hidden in the bucket (${shown.join(', ')}). If you did not forget them, a key may have been stolen: ` +
    `see "Hidden snapshots" in docs/guides/stores.md. To keep a way back for ${WAY_BACK_DAYS} days, prune hides unused ` +
    'data, which stays billed until a later prune erases it. Pass --erase-hidden to erase it all now.'
  )
}

export function expiringNote(ids: readonly string[]): string {
  return (
    `Prune has found ${everyHidden(ids)}, which it will erase once ${WAY_BACK_DAYS} days have passed. ` +
    'To bring back what you did not forget, see "Hidden snapshots" in docs/guides/stores.md.'
  )
}

export function erasingNote(ids: readonly string[]): string {
  return `Erasing ${everyHidden(ids)} for good.`
}

export function stillLockedNote(until: number): string {
  return `Some of what is hidden is locked, until ${new Date(until).toISOString()} at the latest, and cannot be erased before then.`
}

function everyHidden(ids: readonly string[]): string {
  const count = ids.length === 1 ? '1 hidden snapshot' : `${ids.length} hidden snapshots`
  return `${count} (${ids.map(shortId).join(', ')})`
}

export function keptBytesNote(bytes: number): string {
  return (
    `${bytes.toLocaleString('en-US')} bytes of hidden or replaced versions stay billed, since they may be the only ` +
    `good copy. Prune erases hidden snapshots and data ${WAY_BACK_DAYS} days after it first finds them in a sound ` +
    'repository, or at once with --erase-hidden. Only a lifecycle rule clears replaced versions.'
  )
}
