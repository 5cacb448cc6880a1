/** Elements are built, and never parsed from text, so that no name can become markup. */
export type Child = Node | string | false | undefined | readonly Child[]
type Attributes = Record<string, string | number | boolean | undefined | ((event: Event) => void)>

export function h<K extends keyof HTMLElementTagNameMap>(
  tag: K,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[K] {
  return fill(document.createElement(tag), attributes, children)
}

export function svg(tag: string, attributes: Attributes = {}, ...children: Child[]): SVGElement {
  return fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children)
}

/** A function among the attributes listens for the event of that name. */
export function fill<E extends Element>(element: E, attributes: Attributes, children: readonly Child[]): E {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') element.addEventListener(name, value)
    else if (value !== undefined && value !== false) element.setAttribute(name, value === true ? '' : String(value))
  }

  const add = (child: Child): void => {
    if (typeof child === 'string' || child instanceof Node) element.append(child)
    else if (child) for (const item of child) add(item)
  }
  add(children)
  return element
}

export function replace(element: Element, ...children: Child[]): void {
  element.replaceChildren()
  fill(element, {}, children)
}

const ICONS = {
  logo: 'M7 3h10v4H7zM7 7 5 10v9l2 2h10l2-2v-9l-2-3M9 12h6v4H9z',
  dir: 'M3 6.5 4.5 5H9l2 2.5h8.5L21 9v9l-1.5 1.5h-15L3 18z',
  file: 'M6 3h8l5 5v13H6zM14 3v5h5',
  symlink: 'M5 20v-6l5-5h9M15 5l4 4-4 4',
  special: 'M5 5h14v14H5zM9 9h6v6H9z',
  download: 'M12 4v11M7.5 11l4.5 4.5 4.5-4.5M5 20h14',
  search: 'M10.5 4a6.5 6.5 0 1 0 0 13 6.5 6.5 0 0 0 0-13zM15.5 15.5 20 20',
  warning: 'M12 4 2.5 20h19zM12 10v4.5M12 17v.2',
  lock: 'M5 11h14v9H5zM8 11V8a4 4 0 0 1 8 0v3',
  ok: 'M5 12.5 10 17.5 19 7',
  failed: 'M6 6l12 12M18 6 6 18',
  unfinished: 'M9 6v12M15 6v12',
  incomplete: 'M12 5v9M12 18.5v.2',
  stale: 'M12 4a8 8 0 1 0 0 16 8 8 0 0 0 0-16zM12 8v4.5l3 1.5',
  held: 'M6 21V4h12l-3 4.5 3 4.5H6',
  unknown: 'M8.5 9a3.5 3.5 0 1 1 3.5 3.5V15M12 18.5v.2',
  retired: 'M6 12h12',
}

export function icon(name: string): SVGElement {
  const key = (Object.hasOwn(ICONS, name) ? name : 'special') as keyof typeof ICONS
  return svg(
    'svg',
    { class: `icon ${key}`, viewBox: '0 0 24 24', 'aria-hidden': 'true' },
    svg('path', { d: ICONS[key] }),
  )
}
