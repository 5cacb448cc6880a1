import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { assertRefused, larder, repository } from '../../../cli/test/harness.ts'
import { addKey } from '../../../engine/src/library.ts'
import { backupTree } from '../../../engine/test/support.ts'
import {
  arrive,
  browserTest,
  follow,
  hostileNames,
  names,
  shown,
  tour,
  visit,
  withPage,
  zipAroundDamage,
} from '../chromium.ts'
import { damageBig, send, serving, twoDays } from '../support.ts'

const browsing = (location, work, options?) =>
  serving(
    location,
    ({ url }) =>
      withPage([url], async (page) => {
        await page.goto(url)
        await work(page)
      }),
    options,
  )

test('a wrong password starts no server', async () => {
  const { path } = await repository('right')
  assertRefused(await larder(['serve', '-r', path], { env: { LARDER_PASSWORD: 'wrong' } }), 12, /password is wrong/)
})

browserTest('every view works, and hostile names stay text', async () => {
  await browsing((await twoDays()).location, async (page) => {
    await tour(page)
    await page.reload()
    await arrive(page, 'Changes')
    await hostileNames(page)
  })
})

browserTest('a damaged file fails to download, and its folder says so', async () => {
  const { location, store } = await twoDays()
  await damageBig(store)
  const { stderr } = await browsing(location, async (page) => {
    await visit(page, 'media')
    const [started] = await Promise.all([page.waitForEvent('download'), page.getByLabel('Download big.bin').click()])
    assert.ok(await started.failure())
    await zipAroundDamage(page)
  })
  assert.match(stderr, /warning: .*damaged/)
})

browserTest('a new backup appears, and a large folder comes in pages, sorted and filtered', async () => {
  const { location, repository } = await twoDays()
  await browsing(location, async (page) => {
    await visit(page, 'docs')
    const files = Array.from({ length: 450 }, (_, i) => [`f${String(i).padStart(3, '0')}`, 'x'.repeat(i)])
    await backupTree(repository, Object.fromEntries(files))
    await follow(page, 'Larder')
    await follow(page, 'Browse latest')
    await shown(page, 'Page 1 of 3')
    assert.is((await names(page)).length, 200)
    await follow(page, 'Last')
    await shown(page, 'Page 3 of 3')
    assert.is((await names(page))[0], 'f400')
    await follow(page, 'Size')
    await shown(page, 'Page 1 of 3')
    await page.getByLabel('Filter this folder').fill('F*49')
    await shown(page, /^5 entries/)
    assert.equal(await names(page), ['f449', 'f349', 'f249', 'f149', 'f049'])
  })
})

browserTest('a snapshot dated in the future is not the latest', async () => {
  const { location, repository } = await twoDays()
  await backupTree(repository, { ahead: '' }, { time: new Date('2999-01-01') })
  await browsing(location, async (page) => {
    await follow(page, 'Browse latest')
    await page.locator('td .entry').first().waitFor()
    assert.equal(await names(page), ['docs', 'media', 'odd'])
  })
})

browserTest('a backup-only key shows names, and says why it gives no contents', async () => {
  const { location, repository } = await twoDays({ password: 'full' })
  await addKey(repository, { password: 'limited', backupOnly: true })
  const work = async (page) => {
    await visit(page, 'docs')
    assert.match(await page.getByRole('alert').textContent(), 'backup-only key, so nothing can be downloaded')
    await follow(page, 'notes.txt')
    await shown(page, 'cannot read the contents')
    assert.is((await send(new URL('download/latest/docs/notes.txt', page.url()).href)).status, 403)
  }
  await browsing(location, work, { env: { LARDER_PASSWORD: 'limited' } })
})

browserTest('an empty repository and a dead link are explained', async () => {
  await browsing((await repository()).path, async (page) => {
    await shown(page, 'No snapshots yet')
    await page.goto(`${page.url()}#/browse?snapshot=abcdef`)
    await shown(page, 'no such snapshot')
  })
})

test.run()
