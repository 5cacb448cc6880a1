/** What a backup of the Drive stand-in should hold, worked out from its model alone. */
import { FOLDER, ME, SHORTCUT } from './drive-model.ts'

const EXTENSIONS = { document: '.docx', spreadsheet: '.xlsx', presentation: '.pptx', drawing: '.svg' }

/** The name of an item that is safe and has no rival. */
export const usualName = ({ name, mimeType }) => name + (EXTENSIONS[mimeType.split('.').at(-1)] ?? '')

/** The user's own items that have no parent which the user can read. */
export function orphans(drive) {
  const isReadable = (id) => drive.items.has(id) && drive.canSee(drive.get(id), ME)
  return [...drive.items.values()].filter((item) => item.owner === ME && !item.isRoot && !item.parents.some(isReadable))
}

/**
 * Gives `{ item, type, trail, siblings }` for these items and all beneath them, leaving out the trash. A trail is the
 * items that lead to it, itself included.
 */
export function walk(drive, items, isExcluded = (_trail) => false, above = []) {
  const siblings = items.filter((item) => !drive.isTrashed(item))
  return siblings.flatMap((item) => {
    const trail = [...above, item]
    if (isExcluded(trail)) return []
    const type = { [FOLDER]: 'dir', [SHORTCUT]: 'symlink' }[item.mimeType] ?? 'file'
    return [{ item, type, trail, siblings }, ...walk(drive, drive.children(item.id), isExcluded, trail)]
  })
}
