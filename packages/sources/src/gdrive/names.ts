import { createHash } from 'node:crypto'
import { MOST_NAME_BYTES, safeName, taggedName } from '../names.ts'
import type { Formats } from './formats.ts'
import { FOLDER, type Item } from './item.ts'

export interface Named {
  item: Item
  name: string
  /** The id of the item that has this one's plain name. */
  rival?: string
}

/**
 * Gives the items of one folder distinct names that a file system takes. Of those that want the same name the oldest
 * gets it, so that a newcomer renames nothing, and the others get a tag made from their id.
 * `asBefore` says that the folder has not changed, so that a rival which was left out of the backup still counts.
 */
export function nameItems(items: Iterable<Item>, formats: Formats, asBefore = false): Named[] {
  const owners = new Map<string, string>()
  const tagged: Named[] = []
  const named = [...items].sort(byAge).map((item) => {
    const name = plainName(item, formats)
    const entry = { item, name, rival: (asBefore ? item.rival : undefined) ?? owners.get(name) }
    if (entry.rival || Buffer.byteLength(name) > MOST_NAME_BYTES) tagged.push(entry)
    else owners.set(name, item.id)
    return entry
  })

  for (const entry of tagged) {
    const plain = entry.name
    let round = 0
    do entry.name = withTag(plain, entry.item, round++)
    while (owners.has(entry.name))
    owners.set(entry.name, entry.item.id)
  }
  return named
}

function byAge(a: Item, b: Item): number {
  return a.created - b.created || (a.id < b.id ? -1 : 1)
}

function plainName({ name, mimeType }: Item, formats: Formats): string {
  const format = formats.get(mimeType)
  return format ? `${safeName(name)}.${format.extension}` : safeName(name)
}

function withTag(name: string, { id, mimeType }: Item, round: number): string {
  const tag = createHash('sha256')
    .update(`${id}${round || ''}`)
    .digest('hex')
    .slice(0, 8)
  return taggedName(name, tag, mimeType !== FOLDER)
}
