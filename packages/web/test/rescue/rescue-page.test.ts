import { readFileSync, statSync, writeFileSync } from 'node:fs'
import { pathToFileURL } from 'node:url'
import { PutBucketCorsCommand } from '@aws-sdk/client-s3'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { assertRefused, folder, larder, unusedPath } from '../../../cli/test/harness.ts'
import { addKey } from '../../../engine/src/library.ts'
import { flip } from '../../../engine/test/damage.ts'
import { backupTree, file, keysOf } from '../../../engine/test/support.ts'
import { asOwner, freshBucket, hasS3, s3Endpoint } from '../../../stores/test/s3/s3-support.ts'
import { addressOf } from '../../src/rescue/bucket-address.ts'
import {
  arrive,
  browserTest,
  download,
  follow,
  hostileNames,
  shown,
  tour,
  visit,
  withPage,
  zipAroundDamage,
} from '../chromium.ts'
import { damageBig, PASSWORD, TUESDAY, twoDays } from '../support.ts'

async function onRescuePage(origins, work) {
  const path = `${unusedPath()}.html`
  await larder(['rescue-page', path])
  const url = pathToFileURL(path).href
  await withPage([url, ...origins], async (page) => {
    await page.goto(url)
    await work(page)
  })
}

async function submit(page, fields = {}) {
  for (const [label, value] of Object.entries(fields)) await page.getByLabel(label, { exact: true }).fill(value)
  await page.getByRole('button', { name: 'Open the backup' }).click()
}

async function openFolder(page, location, fields?) {
  await page.getByLabel('Repository folder').setInputFiles(location)
  await submit(page, fields)
}

test('the page is one small file, and replaces nothing but itself', async () => {
  const path = unusedPath()
  for (const _ of ['new', 'again']) assert.is((await larder(['rescue-page', path])).status, 0)
  assert.ok(statSync(path).size <= 600_000)
  writeFileSync(path, 'mine')
  assertRefused(await larder(['rescue-page', path]), 1, /exists.*--overwrite/)
  assert.is(readFileSync(path, 'utf8'), 'mine')
  assertRefused(await larder(['rescue-page', `${unusedPath()}/page.html`]), 1, /no such file or directory/)
})

test('an endpoint and a bucket are taken as people paste them', () => {
  const address = (endpoint, location) => addressOf({ endpoint, location, region: '' })
  assert.equal(address(' s3.us-west-004.backblazeb2.com/ ', 'b2://mine//a b/'), {
    url: 'https://s3.us-west-004.backblazeb2.com/mine',
    ...{ prefix: 'a b/', region: 'us-west-004', location: 's3://mine/a b' },
  })
  assert.is(address('s3.amazonaws.com', 'mine').region, 'us-east-1')
  assert.throws(() => address('ftp://host', 'mine'), /web address/)
  assert.throws(() => address('host', '../mine'), /its name/)
})

browserTest('a folder opens with its password, while the page stays alive, and nothing is kept', async () => {
  const { location } = await twoDays({ password: PASSWORD })
  await onRescuePage([], async (page) => {
    await openFolder(page, folder({ 'holiday.jpg': '' }))
    await shown(page, 'holds no repository')
    await openFolder(page, location, { Password: 'wrong' })
    await shown(page, 'password is wrong')
    await submit(page, { Password: PASSWORD })
    // This could not be answered until the end if the key were derived on the page's own thread.
    assert.is(
      await page.evaluate(() => document.querySelector('.loading')?.textContent),
      'Unlocking takes a few seconds…',
    )
    await arrive(page, 'Sources')
    await tour(page)
    await hostileNames(page)
    const kept = async () => [localStorage.length, sessionStorage.length, document.cookie, await indexedDB.databases()]
    assert.equal(await page.evaluate(kept), [0, 0, '', []])
    await page.getByRole('button', { name: 'Lock' }).click()
    await arrive(page, 'Open a backup')
    assert.is(await page.getByLabel('Password', { exact: true }).inputValue(), '')
  })
})

browserTest('a recovery phrase opens it, and a damaged file is not saved', async () => {
  const { location, store, repository } = await twoDays()
  const { phrase } = await addKey(repository, { recovery: true })
  await damageBig(store)
  await onRescuePage([], async (page) => {
    await page.getByLabel('A recovery phrase').check()
    await openFolder(page, location, { 'The 24 words': phrase.replace(' ', 'qq ') })
    await shown(page, 'Word 1 of the recovery phrase')
    await submit(page, { 'The 24 words': phrase })
    await arrive(page, 'Sources')
    await visit(page, 'media')
    await page.getByLabel('Download big.bin').click()
    await shown(page, /Not saved.*damaged/)
    await zipAroundDamage(page)
    await shown(page, '1 entry is missing')
  })
})

browserTest('a large file streams to the chosen file, or the limit is stated', async () => {
  const { location, repository } = await twoDays()
  const zeros = (mebibytes) =>
    file('', {
      size: mebibytes * 2 ** 20,
      open: async () =>
        (async function* () {
          for (let i = 0; i < mebibytes; i++) yield Buffer.alloc(2 ** 20)
        })(),
    })
  await backupTree(repository, { large: zeros(40), huge: { a: zeros(1025) } })
  await onRescuePage([], async (page) => {
    await openFolder(page, location)
    await follow(page, 'Browse latest')
    // A headless browser has no dialog, so this stands in for it.
    await page.evaluate(() => {
      window.writes = []
      const writable = { write: (bytes) => writes.push(bytes.length), close: () => writes.push('closed') }
      window.showSaveFilePicker = async () => ({ createWritable: () => writable })
    })
    await page.getByLabel('Download large').click()
    await shown(page, 'Verified and saved')
    assert.equal(await page.evaluate(() => writes), [...Array(40).fill(2 ** 20), 'closed'])
    await page.evaluate(() => (window.showSaveFilePicker = undefined))
    assert.ok((await download(page, page.getByLabel('Download large'))).bytes.equals(Buffer.alloc(40 * 2 ** 20)))
    await page.getByLabel('Download huge as ZIP').click()
    await shown(page, 'at most 1 GiB')
  })
})

const withS3 = hasS3 ? browserTest : test.skip
withS3('a real bucket opens once it has the CORS rule that the page gives', async () => {
  const { bucket, env } = await freshBucket()
  const { location, store } = await twoDays({ location: `s3://${bucket}/a&b c+é`, env })
  store.close()
  await onRescuePage([s3Endpoint], async (page) => {
    await page.getByLabel('An S3 or B2 bucket').check()
    await submit(page, {
      Endpoint: s3Endpoint,
      'Bucket and path': location,
      'Key ID': env.AWS_ACCESS_KEY_ID,
      'Secret key': 'wrong',
    })
    const CORSRules = JSON.parse(await page.locator('pre').textContent())
    await asOwner(new PutBucketCorsCommand({ Bucket: bucket, CORSConfiguration: { CORSRules } }))
    await submit(page)
    // Ceph sends no CORS headers when it refuses a signature, so the page never sees the refusal.
    assert.is(
      await page.getByRole('alert').textContent(),
      `The browser could not reach the bucket. Either there is none at ${s3Endpoint}/${bucket}, or it lacks a CORS ` +
        "rule, or the key's id, secret or region is wrong.",
    )
    await submit(page, { 'Secret key': env.AWS_SECRET_ACCESS_KEY })
    await arrive(page, 'Sources')
    await tour(page)
  })
})

browserTest('the page heals a damaged pack and key slot from parity', async () => {
  const { location, store } = await twoDays({ parity: true })
  await damageBig(store)
  await flip(store, (await keysOf(store, 'keys/'))[0])
  await onRescuePage([], async (page) => {
    await openFolder(page, location)
    await follow(page, 'Browse latest')
    await follow(page, 'media')
    assert.ok((await download(page, page.getByLabel('Download big.bin'))).bytes.equals(TUESDAY.media['big.bin']))
  })
})

test.run()
