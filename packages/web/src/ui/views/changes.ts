import type { ChangeRow } from '../../api.ts'
import { parentOf } from '../../urls.ts'
import { size } from '../format.ts'
import {
  badge,
  type Column,
  crumbs,
  damageNotice,
  downloadColumn,
  empty,
  entryLink,
  heading,
  name,
  notice,
  pageOf,
  pager,
  snapshotChooser,
  table,
} from '../parts.ts'
import { findSnapshot, links, type Rendered, type Scene } from '../view.ts'

const WORDS = { added: 'added', deleted: 'deleted', modified: 'modified', metadata: 'metadata only' }

export async function changes(scene: Scene): Promise<Rendered> {
  const { overview, query } = scene
  const from = findSnapshot(overview, query.from)
  const to = findSnapshot(overview, query.to)
  const older = from.snapshot.id
  const newer = to.snapshot.id
  const { rows, counts, isCut, damage } = await scene.ask('changes', { from: older, to: newer })
  const holder = (row: ChangeRow): string => (row.change === 'deleted' ? older : newer)
  const columns: Column<ChangeRow>[] = [
    { title: 'Name', cell: (row) => entryLink(holder(row), row, parentOf(row.path) && name(parentOf(row.path))) },
    { title: 'Change', class: 'short', cell: ({ change }) => badge(WORDS[change], change) },
    {
      title: 'Size',
      class: 'number wide',
      cell: (row) => (row.change === 'modified' ? `${size(row.sizeBefore!)} → ${size(row.size)}` : size(row.size)),
    },
    downloadColumn(scene, holder),
  ]
  const totals = Object.entries(counts).map(
    ([change, number]) => number > 0 && `${number.toLocaleString()} ${WORDS[change as ChangeRow['change']]}`,
  )
  const content = [
    crumbs(to.source),
    heading(
      'Changes',
      totals,
      snapshotChooser('From', from.source, from.snapshot, (id) => links.changes(id, newer)),
      snapshotChooser('To', to.source, to.snapshot, (id) => links.changes(older, id)),
    ),
    damageNotice(damage),
    isCut && notice(`Only the first ${rows.length.toLocaleString()} changes are listed. "larder diff" lists them all.`),
    rows.length > 0
      ? table(columns, pageOf(rows, query.page))
      : !damage && empty('Nothing changed', 'These two snapshots hold the same files.'),
    pager(rows.length, query.page, (page) => links.changes(older, newer, page)),
  ]
  return { title: 'Changes', content, source: to.source }
}
