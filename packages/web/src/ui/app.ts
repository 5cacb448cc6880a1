/** The frame around the views, and the way from an address to one of them. */
import { hasCode, LarderError, messageOf, printable } from '@larder/core'
import type { Ask, Overview } from '../api.ts'
import { splitUrl } from '../urls.ts'
import { h, icon, replace } from './dom.ts'
import { empty, loading } from './parts.ts'
import { type Host, links, type Rendered, type View } from './view.ts'
import { browse } from './views/browse.ts'
import { changes } from './views/changes.ts'
import { search } from './views/search.ts'
import { sources } from './views/sources.ts'
import { timeline } from './views/timeline.ts'

const VIEWS = new Map<string, View>(Object.entries({ '': sources, timeline, browse, search, changes }))
/** A quick answer replaces the old view without a flicker. */
const PATIENCE_MS = 250

export function brand(): HTMLElement {
  return h('a', { class: 'brand', href: links.sources }, icon('logo'), 'Larder')
}

export function startApp(host: Host): void {
  const main = h('main')
  const box = h('input', { type: 'search', required: true, 'aria-label': 'Search by name', 'aria-keyshortcuts': '/' })
  let scope: string | undefined
  let overview: Overview | undefined
  let running = new AbortController()

  const submit = (event: Event): void => {
    event.preventDefault()
    location.assign(links.search(box.value, scope))
  }
  const lock = host.lock && h('button', { class: 'button', click: host.lock }, icon('lock'), 'Lock')
  const form = h('form', { class: 'search', role: 'search', submit }, icon('search'), box)
  replace(document.body, h('header', {}, h('div', {}, brand(), form, lock)), main)

  async function render(signal: AbortSignal): Promise<Rendered> {
    const { path, query } = splitUrl(location.hash.replace(/^#\/?/, ''))
    const view = VIEWS.get(path)
    if (!view) throw new LarderError('NOT_FOUND', 'There is no such page.')
    box.value = query.query ?? ''
    const ask: Ask = (name, input) => host.ask(name, input, signal)
    // The views that lead to snapshots show new ones. The others need not wait for a listing.
    if (!overview || view === sources || view === timeline) overview = await ask('overview', {})
    return view({ ...host, ask, query, overview })
  }

  function failure(error: unknown): Rendered {
    overview = undefined
    const title = hasCode(error, 'NOT_FOUND') ? 'Not found' : 'This could not be read'
    const again = h('button', { class: 'button', click: show }, 'Try again')
    const home = h('a', { class: 'button', href: links.sources }, 'All sources')
    const content = h(
      'div',
      { role: 'alert' },
      empty(title, printable(messageOf(error))),
      h('p', { class: 'pager' }, again, home),
    )
    return { title, content }
  }

  async function show(): Promise<void> {
    running.abort()
    running = new AbortController()
    const { signal } = running
    const focused = document.activeElement?.id
    const timer = setTimeout(() => signal.aborted || replace(main, loading('Reading the backup…')), PATIENCE_MS)
    const { title, content, source } = await render(signal).catch(failure)
    clearTimeout(timer)
    if (signal.aborted) return
    replace(main, content)
    document.title = `${printable(title)} · Larder`
    scope = source?.id
    box.placeholder = source ? `Search ${printable(source.title)}` : 'Search all backups'
    // Keyboard users stay on the control that they used, or start from the new heading.
    const next = (focused && document.getElementById(focused)) || main.querySelector('h1')
    next?.focus({ preventScroll: true })
    scrollTo(0, history.state?.scroll ?? 0)
  }

  history.scrollRestoration = 'manual'
  addEventListener('hashchange', show)
  addEventListener('click', () => history.replaceState({ scroll: scrollY }, ''), { capture: true })
  addEventListener('keydown', (event) => {
    const isTyping = event.target instanceof HTMLInputElement && event.target.type !== 'checkbox'
    if (event.key !== '/' || isTyping) return
    event.preventDefault()
    box.focus()
  })
  void show()
}
