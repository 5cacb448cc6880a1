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
  local: 'M4 5h16v11H4zM2 19h20',
  gdrive: 'M7 18h10a4 4 0 0 0 .6-8A6 6 0 0 0 6 9.5 4.3 4.3 0 0 0 7 18z',
  stream: 'M4 5h16v14H4zM8 10l2.5 2L8 14M13 15h3',
  download: 'M12 4v11M7.5 11l4.5 4.5 4.5-4.5M5 20h14',
  search: 'M10.5 4a6.5 6.5 0 1 0 0 13 6.5 6.5 0 0 0 0-13zM15.5 15.5 20 20',
  warning: 'M12 4 2.5 20h19zM12 10v4.5M12 17v.2',
  lock: 'M5 11h14v9H5zM8 11V8a4 4 0 0 1 8 0v3',
}

export function icon(name: string): SVGElement {
  const key = (Object.hasOwn(ICONS, name) ? name : 'special') as keyof typeof ICONS
  return svg(
    'svg',
    { class: `icon ${key}`, viewBox: '0 0 24 24', 'aria-hidden': 'true' },
    svg('path', { d: ICONS[key] }),
  )
}
