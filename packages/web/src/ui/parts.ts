/** Pieces that several views show. */
import { messageOf, printable } from '@larder/core'
import { type EntryRow, PAGE_ROWS, type SnapshotRow, type SourceRow } from '../api.ts'
import { baseName } from '../urls.ts'
import { type Child, fill, h, icon, replace } from './dom.ts'
import { moment } from './format.ts'
import { type Host, links } from './view.ts'

/** Text from a backup. Invisible characters are spelled out, and its direction does not leak. */
export function name(text: string): HTMLElement {
  return h('bdi', {}, printable(text))
}

export function heading(title: Child, facts: Child[], ...actions: Child[]): HTMLElement {
  const shown = facts.filter(Boolean).map((fact) => h('span', {}, fact))
  return h(
    'div',
    { class: 'heading' },
    h('div', {}, h('h1', { tabindex: -1 }, title), h('p', { class: 'facts' }, shown)),
    h('div', { class: 'actions' }, actions),
  )
}

/** Many machines have a source of the same title. */
export function fullTitle({ account, title }: SourceRow): string {
  return `${account}: ${title}`
}

export function crumbs(source: SourceRow | undefined, ...more: [text: string, href: string][]): HTMLElement {
  const steps = [['Sources', links.sources], ...(source ? [[fullTitle(source), links.timeline(source)]] : []), ...more]
  const items = steps.map(([text, href]) => h('li', {}, h('a', { href }, name(text!))))
  return h('nav', { class: 'crumbs', 'aria-label': 'Breadcrumb' }, h('ol', {}, items))
}

export function badge(text: string, kind = ''): HTMLElement {
  return h('span', { class: `badge ${kind}` }, name(text))
}

export function notice(text: string, kind: 'warning' | 'error' = 'warning'): HTMLElement {
  return h('p', { class: `notice ${kind}`, role: 'alert' }, icon('warning'), h('span', {}, printable(text)))
}

export function damageNotice(damage: string | undefined): Child {
  return damage && notice(`Some entries could not be read, and are not shown. ${damage} "larder check" tells more.`)
}

export function empty(title: string, ...text: Child[]): HTMLElement {
  return h('div', { class: 'empty' }, h('strong', {}, title), h('p', {}, text))
}

export function loading(text: string): HTMLElement {
  return h('p', { class: 'loading', role: 'status' }, h('span', { class: 'spinner' }), text)
}

/** A place that is filled when its content comes, and fails on its own. */
export function later(content: Promise<Child>, text: string): HTMLElement {
  const place = h('div', {}, loading(text))
  content.then(
    (child) => replace(place, child),
    (error) => replace(place, notice(messageOf(error), 'error')),
  )
  return place
}

export interface Column<Row> {
  title: Child
  /** `number` aligns right, and `wide` is hidden on a phone. */
  class?: string
  cell(row: Row): Child
}

export function table<Row>(columns: Column<Row>[], rows: readonly Row[]): HTMLElement {
  const head = columns.map((column) => h('th', { class: column.class, scope: 'col' }, column.title))
  const body = rows.map((row) =>
    h(
      'tr',
      {},
      columns.map((column) => h('td', { class: column.class }, column.cell(row))),
    ),
  )
  return h('div', { class: 'card' }, h('table', {}, h('thead', {}, h('tr', {}, head)), h('tbody', {}, body)))
}

export function downloadColumn<Row extends EntryRow>(host: Host, snapshotOf: (row: Row) => string): Column<Row> {
  return {
    title: h('span', { class: 'unseen' }, 'Download'),
    class: 'tool',
    cell(row) {
      if (row.type !== 'file' && row.type !== 'dir') return undefined
      const label = `Download ${printable(baseName(row.path)) || 'all'}${row.type === 'dir' ? ' as ZIP' : ''}`
      const attributes = { class: 'button quiet', title: label, 'aria-label': label }
      return fill(host.downloadControl(snapshotOf(row), row), attributes, [icon('download')])
    },
  }
}

export function entryLink(snapshot: string, { path, type }: EntryRow, ...beneath: Child[]): HTMLElement {
  const link = h('a', { href: links.browse(snapshot, path) }, name(baseName(path) || '(top folder)'))
  return h('div', { class: 'entry' }, icon(type), h('div', {}, link, beneath.some(Boolean) && h('small', {}, beneath)))
}

export function pageNumber(page: string | undefined): number {
  return Math.max(1, Math.floor(Number(page)) || 1)
}

export function pageOf<Row>(rows: readonly Row[], page: string | undefined): Row[] {
  return rows.slice((pageNumber(page) - 1) * PAGE_ROWS, pageNumber(page) * PAGE_ROWS)
}

export function pager(total: number, page: string | undefined, linkTo: (page: string) => string): Child {
  const current = pageNumber(page)
  const last = Math.max(1, Math.ceil(total / PAGE_ROWS))
  if (last === 1 && current === 1) return undefined

  const step = (text: string, to: number): HTMLElement =>
    h('a', { class: 'button', href: to !== current && to >= 1 && to <= last && linkTo(String(to)) }, text)
  return h(
    'nav',
    { class: 'pager', 'aria-label': 'Pages' },
    [step('First', 1), step('Previous', current - 1)],
    h('span', {}, `Page ${current.toLocaleString()} of ${last.toLocaleString()}`),
    [step('Next', current + 1), step('Last', last)],
  )
}

export function snapshotChooser(
  label: string,
  { snapshots }: SourceRow,
  chosen: SnapshotRow,
  linkTo: (id: string) => string,
): HTMLElement {
  const options = snapshots.map(({ id, time, label }) =>
    h('option', { value: id, selected: id === chosen.id }, `${moment(time)} · ${printable(label ?? id.slice(0, 8))}`),
  )
  const select = h('select', { id: `choose-${label}`, change: () => location.assign(linkTo(select.value)) }, options)
  return h('label', { class: 'chooser' }, h('span', {}, label), select)
}
