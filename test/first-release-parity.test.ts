/** The first release, and the rescue page that it wrote, know nothing of parity. LARDER_TEST_RELEASE is its bin/run.js. */
import { rmSync, writeFileSync } from 'node:fs'
import { pathToFileURL } from 'node:url'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { repository, unusedPath } from '../packages/cli/test/harness.ts'
import { coveredIn, objectsOf, RottingStore } from '../packages/engine/test/parity/support.ts'
import { assertSameTrees, noise, writeTree } from '../packages/engine/test/support.ts'
import { browserTest, download, follow, withPage } from '../packages/web/test/chromium.ts'
import { RELEASE, runRelease } from './support/release.ts'

const BIG = noise(300_000, 'big')

async function saved() {
  const [today, source] = [await repository(), writeTree({ big: BIG, note: 'a note' })]
  await today.ok(['backup', source])
  const old = (...argv) => runRelease(today.env, argv)
  return { today, old, source }
}

const withRelease = RELEASE ? test : test.skip
const withReleaseAndBrowser = RELEASE ? browserTest : test.skip

withRelease("the release restores, backs up and prunes beside parity, and today's prune catches up", async () => {
  const { today, old, source } = await saved()
  const target = unusedPath()
  old('restore', 'latest', '--target', target)
  assertSameTrees(target, source)

  rmSync(`${source}/big`)
  writeFileSync(`${source}/new`, 'new')
  old('backup', source)
  old('forget', '--keep-last', '1', '--prune')
  assert.match((await today.ok(['check', '--read-data'])).stderr, /Parity is missing/)

  await today.ok(['prune'])
  const store = new RottingStore(today.path)
  assert.equal(await coveredIn(store), await objectsOf(store))
  old('check', '--read-data')
})

withReleaseAndBrowser("the release's rescue page restores from a repository with parity", async () => {
  const { today, old } = await saved()
  const path = `${unusedPath()}.html`
  old('rescue-page', path)
  const url = pathToFileURL(path).href
  await withPage([url], async (page) => {
    await page.goto(url)
    await page.getByLabel('Repository folder').setInputFiles(today.path)
    await page.getByRole('button', { name: 'Open the backup' }).click()
    await follow(page, 'Browse latest')
    assert.ok((await download(page, page.getByLabel('Download big'))).bytes.equals(BIG))
  })
})

test.run()
