import { historiesOf, LarderError, TreeFinder, throwIfAborted } from '@larder/core'
import type { Found, MatchRow } from '../api.ts'
import { byPath } from '../order.ts'
import type { Reader } from './reader.ts'
import { Damage, entryRow } from './rows.ts'

const MOST_MATCHES = 1000

/** Any part of a name, in any case. With a `*`, which stands for any text, the whole name must fit. */
export function nameMatcher(query: string): (name: string) => boolean {
  const fold = (text: string): string => text.normalize().toLowerCase()
  const [first = '', ...middle] = fold(query.trim()).split('*')
  const last = middle.pop()
  if (last === undefined) return (name) => first === '' || fold(name).includes(first)
  return (name) => {
    const text = fold(name)
    if (!text.startsWith(first)) return false
    let at = first.length
    for (const piece of middle) {
      const found = text.indexOf(piece, at)
      if (found < 0) return false
      at = found + piece.length
    }
    return text.length - last.length >= at && text.endsWith(last)
  }
}

/** Each matching path once for each source, in the newest snapshot that has it, so that deleted files are found. */
export async function search(
  reader: Reader,
  query: string,
  source: string | undefined,
  signal: AbortSignal | undefined,
): Promise<Found<MatchRow>> {
  if (query.trim() === '') throw new LarderError('USAGE', 'Type a name, or a part of one, to search for.')
  const histories = historiesOf((await reader.snapshots()).all, reader.repo.keys)
  const matches = nameMatcher(query)
  const damage = new Damage()
  const rows: MatchRow[] = []
  const met = new Set<string>()
  const finder = new TreeFinder(reader.tree, {
    anywhere: true,
    onFault: damage.note,
    matches({ path, meta }) {
      throwIfAborted(signal)
      // The finder keeps every match, and one letter can match a million files.
      if (met.size > MOST_MATCHES || !matches(meta.name)) return false
      met.add(path)
      return true
    },
  })

  for (const { snapshots } of histories.filter(({ id }) => !source || id === source)) {
    const shown = new Set<string>()
    for (const snapshot of snapshots) {
      for (const entry of await finder.find(snapshot.root)) {
        if (shown.has(entry.path)) continue
        if (rows.length === MOST_MATCHES) return { rows: rows.sort(byPath), isCut: true, damage: damage.message }
        shown.add(entry.path)
        rows.push({ ...entryRow(entry), snapshot: snapshot.id })
      }
    }
  }
  return { rows: rows.sort(byPath), damage: damage.message }
}
