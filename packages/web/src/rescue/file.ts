import bundled from 'bundled:./page.ts'
import style from 'bundled:./rescue.css'
import { createHash } from 'node:crypto'
import { pageHtml } from '../ui/html.ts'

const MARK = '<meta name="generator" content="Larder rescue page">'

export function isRescuePage(text: string): boolean {
  return text.startsWith('<!doctype html>') && text.includes(MARK)
}

/** The rescue page, whole. It is the same for every repository. */
export function rescuePage(): string {
  // Either would change where the HTML parser thinks that the script ends.
  const script = bundled.replace(/<(?=!--|\/script)/gi, '\\x3c')
  const hash = (text: string): string => `'sha256-${createHash('sha256').update(text).digest('base64')}'`
  const policy = [
    ...["default-src 'none'", "base-uri 'none'", "form-action 'none'", 'img-src data:', 'worker-src blob:'],
    ...[`script-src ${hash(script)}`, `style-src ${hash(style)}`, 'connect-src https: http:'],
  ].join('; ')
  const head = `${MARK}\n<meta http-equiv="Content-Security-Policy" content="${policy}">\n<style>${style}</style>`
  return pageHtml(head, `<script>${script}</script>`)
}
