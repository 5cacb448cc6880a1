import { createServer } from 'node:http'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { rejects } from '../../../core/test/support.ts'
import { closeAll, listen } from '../../../net/test/support.ts'
import { bucketStore } from '../../src/rescue/bucket-store.ts'

test.after.each(closeAll)

/** Reads bytes 2 to 4 of "abcdefghi" from a server that gives this reply. */
async function readFrom(status, body, headers = {}) {
  const host = await listen(createServer((_, response) => response.writeHead(status, headers).end(body)))
  const store = bucketStore({
    endpoint: `http://${host}`,
    location: 'bucket',
    region: 'here',
    keyId: 'id',
    secret: 'secret',
  })
  return Buffer.from(await store.get('a', { offset: 2, length: 3 })).toString()
}

test('a range is read whatever the status, and whether or not the page may see Content-Range', async () => {
  for (const status of [200, 206]) {
    assert.is(await readFrom(status, 'cde', { 'content-range': 'bytes 2-4/9' }), 'cde')
    assert.is(await readFrom(status, 'cde'), 'cde')
  }
  assert.is(await readFrom(200, 'abcdefghi'), 'cde')
})

test('other bytes than were asked for are not passed on', async () => {
  await rejects(readFrom(206, 'abc', { 'content-range': 'bytes 0-2/9' }), 'STORE_FAILED', /other bytes/)
})

test.run()
