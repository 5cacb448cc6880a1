import { LarderError, latestOf, shortId } from '@larder/core'
import type { SnapshotRow } from '../../api.ts'
import { chart } from '../chart.ts'
import { h } from '../dom.ts'
import { count, moment, size } from '../format.ts'
import { badge, type Column, crumbs, heading, name, pageOf, pager, table } from '../parts.ts'
import { links, type Rendered, type Scene } from '../view.ts'

export function timeline({ overview, query }: Scene): Rendered {
  const source = overview.sources.find(({ id }) => id === query.source)
  if (!source) throw new LarderError('NOT_FOUND', 'The repository has no snapshot of this source.')
  const { snapshots } = source
  const oldestFirst = [...snapshots].reverse()
  const columns: Column<SnapshotRow>[] = [
    { title: 'Snapshot', cell: describe },
    { title: 'Files', class: 'number wide', cell: ({ files }) => files.toLocaleString() },
    { title: 'Size', class: 'number', cell: ({ bytes }) => size(bytes) },
    { title: 'Added', class: 'number wide', cell: ({ added }) => size(added) },
    {
      title: h('span', { class: 'unseen' }, 'Changes'),
      class: 'number',
      cell(snapshot) {
        const before = snapshots[snapshots.indexOf(snapshot) + 1]
        return before && h('a', { class: 'plain', href: links.changes(before.id, snapshot.id) }, 'Changes')
      },
    },
  ]
  const content = [
    crumbs(undefined),
    heading(
      name(source.title),
      [...[source.account, ...source.paths.slice(0, 3)].map(name), count(snapshots.length, 'snapshot')],
      h('a', { class: 'button primary', href: links.browse(latestOf(snapshots, new Date()).id) }, 'Browse latest'),
    ),
    h('div', { class: 'charts' }, [
      chart('Size of the files', 'line', oldestFirst, ({ bytes }) => bytes),
      chart('Added to the repository', 'bars', oldestFirst, ({ added }) => added),
    ]),
    table(columns, pageOf(snapshots, query.page)),
    pager(snapshots.length, query.page, (page) => links.timeline(source, page)),
  ]
  return { title: source.title, content, source }
}

function describe({ id, time, label, tags, gaps }: SnapshotRow): HTMLElement {
  return h(
    'div',
    { class: 'snapshot' },
    h('a', { href: links.browse(id) }, moment(time)),
    h('code', {}, shortId(id)),
    label && name(label),
    tags.map((tag) => badge(tag)),
    gaps > 0 && badge('incomplete', 'modified'),
  )
}
