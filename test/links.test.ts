/** Every relative link in the Markdown files leads to a file, and to a heading if it names one. */
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'

const manual = readdirSync('docs', { recursive: true, encoding: 'utf8' }).map((name) => join('docs', name))
const pages = [...readdirSync('.'), 'fixtures/README.md', ...manual].filter((path) => path.endsWith('.md'))

function proseOf(page: string): string {
  return readFileSync(page, 'utf8').replace(/^ *```.*?^ *```/gms, '')
}

/** As GitHub derives it from a heading. */
function anchorOf(heading: string): string {
  const words = heading.toLowerCase().replace(/[^\p{L}\p{N}_ -]/gu, '')
  return words.replaceAll(' ', '-')
}

function resolves(page: string, link: string): boolean {
  const [path, anchor] = link.split('#')
  const target = path ? join(dirname(page), path) : page
  if (!existsSync(target)) return false
  if (!anchor) return true

  const headings = [...proseOf(target).matchAll(/^#+ (.*)/gm)]
  return headings.some((match) => anchorOf(match[1]) === anchor)
}

test('every relative link and anchor resolves', () => {
  const links = pages
    .flatMap((page) => [...proseOf(page).matchAll(/\]\(([^)\s]+)\)/g)].map((match) => ({ page, link: match[1] })))
    .filter(({ link }) => !/^[a-z]+:/.test(link))
  assert.ok(links.length > 0)

  const broken = links.filter(({ page, link }) => !resolves(page, link))
  assert.equal(broken, [])
})

test('a missing page or heading is noticed', () => {
  assert.not(resolves('README.md', 'docs/no-such-page.md'))
  assert.not(resolves('README.md', 'CONTRIBUTING.md#no-such-heading'))
})

test.run()
