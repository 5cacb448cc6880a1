import { messageOf } from '@larder/core'
import type { EntryRow, Listing } from '../../api.ts'
import type { Query } from '../../urls.ts'
import { type Child, h, replace } from '../dom.ts'
import { count, moment, size } from '../format.ts'
import { type Column, damageNotice, downloadColumn, empty, entryLink, name, notice, pager, table } from '../parts.ts'
import { Selection } from '../selection.ts'
import { links, type Scene } from '../view.ts'

/** Fewer entries than this can be taken in at a glance. */
const WORTH_FILTERING = 20
const TYPING_MS = 150

export function folderBody(scene: Scene, snapshot: string, first: Listing): Child {
  const { path } = first.entry
  let view: Query = { page: scene.query.page, sort: scene.query.sort, filter: scene.query.filter }
  const linkTo = (change: Query): string => links.browse(snapshot, path, { ...view, page: undefined, ...change })

  const selection = new Selection(scene, snapshot, first.entry)

  function draw({ rows, total, damage }: Listing): Child {
    const sorter = (title: string, sort: string | undefined): HTMLElement =>
      h('a', { id: `sort-${title}`, href: linkTo({ sort }), 'aria-current': view.sort === sort && 'true' }, title)
    const columns: Column<EntryRow>[] = [
      selection.column(rows),
      {
        title: sorter('Name', undefined),
        cell: (row) => entryLink(snapshot, row, row.target && ['→ ', name(row.target)]),
      },
      { title: 'Files', class: 'number wide', cell: ({ files }) => files?.toLocaleString() },
      {
        title: sorter('Size', 'size'),
        class: 'number',
        cell: (row) => (row.type === 'file' || row.type === 'dir') && size(row.size),
      },
      { title: sorter('Modified', 'time'), class: 'number wide', cell: ({ mtime }) => moment(mtime) },
      downloadColumn(scene, () => snapshot),
    ]
    const nothing = view.filter
      ? empty('Nothing here has that name', 'The search box looks in all folders.')
      : empty('This folder is empty')
    tally.textContent = count(total, 'entry', 'entries')
    return [
      damageNotice(damage),
      total > 0 ? table(columns, rows) : !damage && nothing,
      pager(total, view.page, (page) => linkTo({ page })),
    ]
  }

  async function applyFilter(): Promise<void> {
    if (!box.isConnected) return
    const asked = { sort: view.sort, filter: box.value }
    view = asked
    history.replaceState(null, '', linkTo({}))
    const drawn = await scene.ask('list', { snapshot, path, ...asked }).then(
      (listing) => () => draw(listing),
      (error) => () => notice(messageOf(error), 'error'),
    )
    if (view === asked) replace(list, drawn())
  }

  let typing: ReturnType<typeof setTimeout> | undefined
  const box = h('input', {
    type: 'search',
    value: view.filter,
    placeholder: 'Filter this folder',
    'aria-label': 'Filter this folder',
    input() {
      clearTimeout(typing)
      typing = setTimeout(applyFilter, TYPING_MS)
    },
  })

  const tally = h('span', { role: 'status' })
  const list = h('div', {}, draw(first))
  return [
    (first.total >= WORTH_FILTERING || !!view.filter) && h('div', { class: 'toolbar' }, box, tally),
    list,
    selection.bar,
  ]
}
