import { latestOf } from '@larder/core'
import type { SourceRow } from '../../api.ts'
import { h, icon } from '../dom.ts'
import { ago, count, moment, size } from '../format.ts'
import { empty, heading, name, notice } from '../parts.ts'
import { links, type Rendered, type Scene } from '../view.ts'

export function sources({ overview }: Scene): Rendered {
  const { location, sources, unreadable } = overview
  const snapshots = sources.reduce((sum, source) => sum + source.snapshots.length, 0)
  const content = [
    heading('Sources', [name(location), count(snapshots, 'snapshot')]),
    unreadable > 0 && notice(`${count(unreadable, 'snapshot')} could not be read. "larder check" tells more.`),
    sources.length > 0
      ? h('ul', { class: 'sources' }, sources.map(card))
      : empty('No snapshots yet', 'Run ', h('code', {}, 'larder backup'), ' on a folder, and it will appear here.'),
  ]
  return { title: 'Sources', content }
}

function card(source: SourceRow): HTMLElement {
  const { snapshots } = source
  const newest = latestOf(snapshots, new Date())
  const fact = (term: string, value: string, title?: string): HTMLElement =>
    h('div', {}, h('dt', {}, term), h('dd', { title }, value))
  return h(
    'li',
    { class: 'card' },
    h('h2', {}, icon(source.type), h('a', { href: links.timeline(source) }, name(source.title))),
    h(
      'p',
      { class: 'facts' },
      [source.account, ...source.paths.slice(0, 3)].map((text) => h('span', {}, name(text))),
    ),
    h('dl', {}, [
      fact('Last backup', ago(newest.time), moment(newest.time)),
      fact('Size', size(newest.bytes)),
      fact('Snapshots', snapshots.length.toLocaleString()),
    ]),
    h('div', { class: 'actions' }, [
      h('a', { class: 'button primary', href: links.browse(newest.id) }, 'Browse latest'),
      h('a', { class: 'button', href: links.timeline(source) }, 'Timeline'),
    ]),
  )
}
