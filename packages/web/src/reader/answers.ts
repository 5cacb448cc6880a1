/** The answer to each call of the interface. Inputs come from URLs, so any of them may be missing. */
import {
  diffTrees,
  type Filemeta,
  historiesOf,
  joinPath,
  LarderError,
  sourceKey,
  type TreeChange,
  throwIfAborted,
  versionsOf,
} from '@larder/core'
import { type Calls, type ChangeRow, type Changes, PAGE_ROWS } from '../api.ts'
import { byName, byPath } from '../order.ts'
import { parentOf, type Query } from '../urls.ts'
import { healthReport } from './health.ts'
import { preview } from './preview.ts'
import type { Reader } from './reader.ts'
import { Damage, entryRow, sourceRow } from './rows.ts'
import { nameMatcher, search } from './search.ts'

const MOST_CHANGES = 5000

type Answers = { [N in keyof Calls]: (reader: Reader, input: Query, signal?: AbortSignal) => Promise<Calls[N][1]> }
type Order = (a: Filemeta, b: Filemeta) => number

/** Entries come sorted by name, and sorting is stable. */
const ORDERS = new Map<string | undefined, Order>([
  ['size', (a, b) => b.size - a.size],
  ['time', (a, b) => Number(b.mtime > a.mtime) - Number(b.mtime < a.mtime)],
])
const foldersFirst: Order = (a, b) => Number(b.type === 'dir') - Number(a.type === 'dir')

/** Sorting a large folder takes a while, so its pages share the result for as long as the reader keeps the folder. */
const sortedFolders = new WeakMap<readonly Filemeta[], readonly Filemeta[]>()

function sortedByName(entries: readonly Filemeta[]): readonly Filemeta[] {
  const sorted = sortedFolders.get(entries) ?? entries.toSorted((a, b) => byName(a.name, b.name))
  sortedFolders.set(entries, sorted)
  return sorted
}

const answers: Answers = {
  async overview(reader) {
    const { all, faults } = await reader.snapshots(0)
    const { store, keys } = reader.repo
    const sources = historiesOf(all, keys).map(sourceRow)
    return {
      location: store.location,
      sources,
      unreadable: faults.size,
      isBackupOnly: !keys.full,
      repoFlags: reader.repoFlags,
    }
  },

  health: healthReport,

  async list(reader, { snapshot = '', path = '', page, sort, filter = '' }) {
    const entry = await reader.entry({ snapshot, path })
    const damage = new Damage()
    const all = entry.meta.tree ? await reader.list(entry.meta, (error) => damage.note(path, error)) : []
    const matches = nameMatcher(filter)
    const chosen = sortedByName(all)
      .filter(({ name }) => matches(name))
      .sort(ORDERS.get(sort) ?? foldersFirst)
    const first = (Math.max(1, Number(page) || 1) - 1) * PAGE_ROWS
    const rows = chosen
      .slice(first, first + PAGE_ROWS)
      .map((meta) => entryRow({ path: joinPath(entry.path, meta.name), meta }))
    return { entry: entryRow(entry), rows, total: chosen.length, damage: damage.message }
  },

  async preview(reader, { snapshot = '', path = '' }) {
    return preview(reader, (await reader.entry({ snapshot, path })).meta)
  },

  async versions(reader, { snapshot = '', path = '' }) {
    const key = sourceKey((await reader.snapshot(snapshot)).source)
    const history = (await reader.snapshots()).all.filter(({ source }) => sourceKey(source) === key)
    const damage = new Damage()
    const versions = await versionsOf(reader.tree, history, path, damage.note)
    const rows = versions.map(({ snapshot, path, meta, heldBy }) => ({
      ...entryRow({ path, meta }),
      snapshot: snapshot.id,
      heldBy: heldBy.map(({ id }) => id),
    }))
    return { rows, damage: damage.message }
  },

  search: (reader, { query = '', source }, signal) => search(reader, query, source, signal),

  async changes(reader, { from = '', to = '' }, signal) {
    const older = await reader.snapshot(from)
    const newer = await reader.snapshot(to)
    const damage = new Damage()
    const result: Changes = { rows: [], counts: { added: 0, deleted: 0, modified: 0, metadata: 0 } }
    let whole: string | undefined
    for await (const found of diffTrees(reader.tree, older.root, newer.root, damage.note)) {
      throwIfAborted(signal)
      const { path, before, after } = found
      const change = kindOfChange(found)
      result.counts[change]++
      // A folder that came or went is one row, whatever it holds.
      if (whole !== undefined && `${parentOf(path)}/`.startsWith(`${whole}/`)) continue
      whole = before && after ? undefined : path
      if (result.rows.length === MOST_CHANGES) result.isCut = true
      else result.rows.push({ ...entryRow({ path, meta: (after ?? before)! }), change, sizeBefore: before?.size })
    }
    result.rows.sort(byPath)
    return { ...result, damage: damage.message }
  },
}

export function answer(reader: Reader, name: string, input: Query, signal?: AbortSignal): Promise<unknown> {
  if (!Object.hasOwn(answers, name)) throw new LarderError('NOT_FOUND', 'There is no such call.')
  return answers[name as keyof Calls](reader, input, signal)
}

function kindOfChange({ before, after, metadataOnly }: TreeChange): ChangeRow['change'] {
  if (!before) return 'added'
  if (!after) return 'deleted'
  return metadataOnly ? 'metadata' : 'modified'
}
