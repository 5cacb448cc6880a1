/** Chromium, and the steps that both pages must pass. Without it these tests are skipped, unless CI asks for them. */
import { existsSync, readFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { type Browser, chromium } from 'playwright-core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { BIG, HOSTILE, unzipped } from './support.ts'

const executablePath = process.env.PATH.split(delimiter)
  .flatMap((folder) => ['chromium', 'chromium-browser', 'google-chrome'].map((name) => join(folder, name)))
  .find((path) => existsSync(path))
if (!executablePath && process.env.LARDER_TEST_BROWSER_REQUIRED) throw new Error('Chromium is not installed.')

export const browserTest = executablePath ? test : test.skip

let launched: Promise<Browser> | undefined
test.after(async () => (await launched)?.close())

/** Runs `work` on a new page, which may ask for nothing outside `origins`, and may throw no error. */
export async function withPage(origins, work) {
  // No name resolves, so the browser's own services reach nothing.
  launched ??= chromium.launch({ executablePath, args: ['--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'] })
  const context = await (await launched).newContext({ locale: 'en-GB', timezoneId: 'UTC' })
  const faults = []
  context.setDefaultTimeout(60_000)
  context.on('request', (request) => {
    if (![...origins, 'blob:', 'data:'].some((origin) => request.url().startsWith(origin))) faults.push(request.url())
  })
  const page = await context.newPage()
  page.on('pageerror', (error) => faults.push(error.message))
  page.on(
    'console',
    (message) => /Content Security Policy|TrustedHTML/.test(message.text()) && faults.push(message.text()),
  )
  try {
    await work(page)
    assert.is(await page.evaluate(() => window.ran), undefined, 'a backed-up script ran')
    assert.equal(faults, [])
  } finally {
    await context.close()
  }
}

export const follow = (page, name) => page.getByRole('link', { name, exact: true }).first().click()
export const arrive = (page, name) => page.getByRole('heading', { name, exact: true, level: 1 }).waitFor()
export const shown = (page, text) => page.getByText(text).first().waitFor()
export const names = (page) => page.locator('td .entry a').allTextContents()

export async function visit(page, ...path) {
  await follow(page, 'Larder')
  await arrive(page, 'Sources')
  await follow(page, 'Browse latest')
  await arrive(page, '11 Mar 2025, 12:00')
  for (const name of path) {
    await follow(page, name)
    await arrive(page, name)
  }
}

export async function download(page, control = page.locator('.heading .primary')) {
  const [started] = await Promise.all([page.waitForEvent('download'), control.click()])
  return { name: started.suggestedFilename(), bytes: readFileSync(await started.path()) }
}

/** Every view, on the repository of `twoDays`. */
export async function tour(page) {
  await shown(page, '1 of 1 machine needs attention')
  await visit(page)
  assert.equal(await names(page), ['docs', 'media', 'odd'])

  await visit(page, 'docs', 'notes.txt')
  await shown(page, 'second draft')
  const older = await download(page, page.getByLabel('Download notes.txt').nth(1))
  assert.equal([older.name, older.bytes.toString()], ['notes.txt', 'first draft'])
  await page.goBack()
  await arrive(page, 'docs')
  await follow(page, 'résumé.txt')
  await shown(page, 'saved as UTF-16')

  await visit(page, 'media')
  assert.ok((await download(page, page.getByLabel('Download big.bin'))).bytes.equals(BIG))
  const zip = await download(page)
  const files = unzipped(zip.bytes)
  assert.is(zip.name, 'media.zip')
  assert.equal(Object.keys(files), ['media/', 'media/big.bin', 'media/link', 'media/nothing.bin'])
  assert.ok(files['media/big.bin'].equals(BIG))

  for (const name of ['nothing.bin', 'link']) await page.getByLabel(`Select ${name}`).check()
  await shown(page, /larder restore .* --path media\/nothing.bin --path media\/link --target/)
  const selection = await download(page, page.locator('.selection .primary'))
  assert.equal(Object.keys(unzipped(selection.bytes)), ['media/', 'media/link', 'media/nothing.bin'])

  await page.keyboard.press('/')
  await page.keyboard.type('GONE')
  await page.keyboard.press('Enter')
  await shown(page, 'last seen 10 Mar 2025')
  await follow(page, 'gone.txt')
  await shown(page, 'deleted on Tuesday')
  await page.getByLabel('Snapshot').selectOption({ index: 0 })
  await shown(page, 'Not in this snapshot')

  await page.locator('.crumbs a').nth(1).click()
  await shown(page, '<b>label</b>')
  assert.is(await page.locator('.chart .bar').count(), 2)
  await follow(page, 'Changes')
  await arrive(page, 'Changes')
  assert.equal(await names(page), ['empty', 'gone.txt', 'notes.txt', 'résumé.txt', 'media'])
  assert.equal(await page.locator('td .badge').allTextContents(), ['added', 'deleted', 'modified', 'added', 'added'])
}

export async function hostileNames(page) {
  await visit(page, 'odd')
  const listed = await names(page)
  assert.is(listed.length, Object.keys(HOSTILE).length)
  for (const name of ['<img src=x onerror="window.ran=true">.txt', 'evil\\u202etxt.exe', 'not-utf8-\\xff']) {
    assert.ok(listed.includes(name), name)
  }
  const saved = []
  for (const [i, name] of listed.entries()) {
    await page.locator('td .entry a').nth(i).click()
    await arrive(page, name)
    await page.locator('main pre, main img').waitFor()
    if (name === 'image.svg') await page.waitForFunction(() => document.querySelector('main img').naturalWidth === 40)
    saved.push((await download(page)).bytes.toString())
    await page.goBack()
    await arrive(page, 'odd')
  }
  assert.equal(saved.sort(), Object.values(HOSTILE).sort())
}

/** After `damageBig`: the folder still comes, and says what it lacks. */
export async function zipAroundDamage(page) {
  await visit(page, 'media')
  const files = unzipped((await download(page)).bytes)
  const note = Object.keys(files).find((path) => path.startsWith('INCOMPLETE-'))
  assert.match(files[note].toString(), /media\/big\.bin: .*damaged/)
  assert.equal(Object.keys(files), ['media/', 'media/link', 'media/nothing.bin', note])
}
