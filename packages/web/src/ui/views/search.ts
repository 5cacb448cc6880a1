import type { MatchRow } from '../../api.ts'
import { parentOf } from '../../urls.ts'
import { h } from '../dom.ts'
import { count, day, moment, size } from '../format.ts'
import {
  badge,
  type Column,
  crumbs,
  damageNotice,
  downloadColumn,
  empty,
  entryLink,
  fullTitle,
  heading,
  name,
  notice,
  pageOf,
  pager,
  table,
} from '../parts.ts'
import { findSnapshot, links, type Rendered, type Scene } from '../view.ts'

export async function search(scene: Scene): Promise<Rendered> {
  const {
    query: { query = '', source: scope, page },
  } = scene
  const source = scene.overview.sources.find(({ id }) => id === scope)
  const { rows, isCut, damage } = await scene.ask('search', { query, source: source?.id })
  const isKnown = (id: string): boolean =>
    scene.overview.sources.some(({ snapshots }) => snapshots.some((s) => s.id === id))
  // A backup may have ended since the snapshots were listed.
  const overview = [...new Set(rows.map((row) => row.snapshot))].every(isKnown)
    ? scene.overview
    : await scene.ask('overview', {})

  const describe = (row: MatchRow): HTMLElement => {
    const home = findSnapshot(overview, row.snapshot)
    const folder = [fullTitle(home.source), parentOf(row.path)].filter(Boolean).join('/')
    const isGone = home.source.snapshots[0] !== home.snapshot
    return entryLink(
      row.snapshot,
      row,
      name(folder),
      isGone && badge(`last seen ${day(home.snapshot.time)}`, 'deleted'),
    )
  }

  const columns: Column<MatchRow>[] = [
    { title: 'Name', cell: describe },
    { title: 'Size', class: 'number', cell: (row) => size(row.size) },
    { title: 'Modified', class: 'number wide', cell: ({ mtime }) => moment(mtime) },
    downloadColumn(scene, (row) => row.snapshot),
  ]
  const content = [
    crumbs(source),
    heading(
      ['“', name(query), '”'],
      [
        count(rows.length, 'match', 'matches'),
        source ? ['in all snapshots of ', name(source.title)] : 'in all snapshots',
      ],
      source &&
        overview.sources.length > 1 &&
        h('a', { class: 'button', href: links.search(query) }, 'Search all sources'),
    ),
    damageNotice(damage),
    isCut && notice('There are more matches than these. Type more of the name.'),
    rows.length > 0
      ? table(columns, pageOf(rows, page))
      : empty(
          'Nothing has that name',
          'Try a shorter part of it, or a pattern such as ',
          h('code', {}, 'tax*.pdf'),
          '.',
        ),
    pager(rows.length, page, (to) => links.search(query, scope, to)),
  ]
  return { title: `Search for ${query}`, content, source }
}
