/** What a view is given, and where each view lives. */
import { LarderError } from '@larder/core'
import type { Ask, EntryRow, Overview, SnapshotRow, SourceRow } from '../api.ts'
import { encodeQuery, type Query } from '../urls.ts'
import type { Child } from './dom.ts'

/** What differs between the served page and the rescue page. */
export interface Host {
  ask: Ask
  /** An empty link or button that saves a file, or a folder as a ZIP: all of it, or the entries in `pick`. */
  downloadControl(snapshot: string, entry: EntryRow, pick?: string): HTMLElement
  lock?(): void
}

export interface Scene extends Host {
  query: Query
  overview: Overview
}

export interface Rendered {
  title: string
  content: Child
  /** The source to which the search box is narrowed. */
  source?: SourceRow
}

export type View = (scene: Scene) => Rendered | Promise<Rendered>

export const links = {
  sources: '#/',
  timeline: (source: SourceRow, page?: string): string => `#/timeline${encodeQuery({ source: source.id, page })}`,
  browse: (snapshot: string, path = '', more: Query = {}): string =>
    `#/browse${encodeQuery({ snapshot: snapshot.slice(0, 16), path, ...more })}`,
  search: (query: string, source?: string, page?: string): string => `#/search${encodeQuery({ query, source, page })}`,
  changes: (from: string, to: string, page?: string): string =>
    `#/changes${encodeQuery({ from: from.slice(0, 16), to: to.slice(0, 16), page })}`,
}

export function findSnapshot({ sources }: Overview, id = ''): { source: SourceRow; snapshot: SnapshotRow } {
  for (const source of sources) {
    const snapshot = id && source.snapshots.find((candidate) => candidate.id.startsWith(id))
    if (snapshot) return { source, snapshot }
  }
  throw new LarderError('NOT_FOUND', 'The repository has no such snapshot. It may have been forgotten or edited.')
}
