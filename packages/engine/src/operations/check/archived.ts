/** Objects that the store has moved to an archive. They cannot be read now, and nothing is wrong with them. */
import { isArchived, type LarderError } from '@larder/core'

/** The faults that are left once those of archived objects are taken out. */
export function withoutArchived(faults: ReadonlyMap<string, LarderError>): Map<string, LarderError> {
  return new Map([...faults].filter(([, fault]) => !isArchived(fault)))
}

export function countArchived(...faults: ReadonlyMap<string, LarderError>[]): number {
  return faults.flatMap((map) => [...map.values()]).filter(isArchived).length
}

/** One line for all of them. */
export function archivedLine(packs: number, others: number): string {
  const count = packs + others
  const noun = others === 0 ? 'pack' : 'object'
  const subject = count === 1 ? `1 ${noun} is` : `${count} ${noun}s are`
  const their = count === 1 ? 'its' : 'their'
  const them = count === 1 ? 'it' : 'them'
  return `${subject} archived, so ${their} data was not verified. Thaw ${them} at the service to check or restore ${them}.`
}
