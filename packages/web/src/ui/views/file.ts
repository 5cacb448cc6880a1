import type { EntryRow, Found, Preview, VersionRow } from '../../api.ts'
import { type Child, h } from '../dom.ts'
import { count, moment, size } from '../format.ts'
import { badge, type Column, damageNotice, downloadColumn, empty, later, name, notice, table } from '../parts.ts'
import { restoreBox } from '../restore-box.ts'
import { findSnapshot, links, type Scene } from '../view.ts'

export function fileBody(scene: Scene, snapshot: string, entry: EntryRow): Child {
  const place = { snapshot, path: entry.path }
  return [
    entry.problem === 'changed' && notice('This file changed while it was being backed up, so it may be inconsistent.'),
    entry.problem === 'lost' && notice('Parts of this file were lost from the repository, and read as zeros.'),
    entry.problem === 'outdated' &&
      notice('This is an earlier version. The backup could not fetch the one that its source had.'),
    versionsOf(scene, snapshot, entry.path),
    h('div', { class: 'card selection' }, restoreBox(scene.overview, snapshot, [entry.path])),
    h('h2', {}, 'Contents'),
    entry.type === 'file' ? later(scene.ask('preview', place).then(show), 'Opening the file…') : special(entry),
  ]
}

/** They come before the contents, which may fill the screen. The path need not be in `snapshot`. */
export function versionsOf(scene: Scene, snapshot: string, path: string): Child {
  const list = scene.ask('versions', { snapshot, path }).then((found) => versionList(scene, snapshot, found))
  return later(list, 'Looking through the snapshots…')
}

function special({ target }: EntryRow): Child {
  if (target !== undefined) return empty('A link', 'It points to ', h('code', {}, name(target)), '.')
  return empty('A FIFO or a device', h('code', {}, 'larder restore'), ' can make it again.')
}

function show(preview: Preview): Child {
  if (preview.kind === 'none') return empty('No preview', preview.why)
  if (preview.kind === 'text') {
    const rest =
      preview.isCut && h('p', { class: 'footnote' }, 'This is the first 256 KiB. Download the file to see it all.')
    return [h('pre', { class: 'card', tabindex: 0, role: 'region', 'aria-label': 'Contents' }, preview.text), rest]
  }

  const error = (): void => frame.replaceWith(empty('No preview', 'This browser cannot show the image.'))
  const frame = h('div', { class: 'card picture' }, h('img', { src: preview.url, alt: 'Preview', error }))
  return frame
}

function versionList(scene: Scene, shown: string, { rows, damage }: Found<VersionRow>): Child {
  const times = new Map(findSnapshot(scene.overview, shown).source.snapshots.map(({ id, time }) => [id, time]))
  const columns: Column<VersionRow>[] = [
    {
      title: 'Modified',
      cell: (row) =>
        h('div', { class: 'snapshot' }, [
          h('a', { href: links.browse(row.snapshot, row.path) }, moment(row.mtime)),
          row.heldBy.includes(shown) && badge('shown', 'added'),
        ]),
    },
    {
      title: 'First backed up',
      class: 'number wide',
      cell: ({ heldBy }) => moment(times.get(heldBy.at(-1)!) ?? Date.now()),
    },
    { title: 'In', class: 'number wide', cell: ({ heldBy }) => count(heldBy.length, 'snapshot') },
    { title: 'Size', class: 'number', cell: (row) => size(row.size) },
    downloadColumn(scene, (row) => row.snapshot),
  ]
  const none = !damage && h('p', { class: 'footnote' }, 'No snapshot of this source has it.')
  const list = h('div', { class: 'versions' }, table(columns, rows))
  // A long list scrolls, and starts at the version that is shown.
  requestAnimationFrame(() => {
    const row = list.querySelector<HTMLElement>('tr:has(.badge)')
    if (row) list.firstElementChild!.scrollTop = row.offsetTop - 3 * row.offsetHeight
  })
  return [h('h2', {}, count(rows.length, 'version')), damageNotice(damage), rows.length > 0 ? list : none]
}
