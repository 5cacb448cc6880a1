import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { rejects } from '../../../core/test/support.ts'
import { failure, page, STORED, scripted, tag } from './s3-script.ts'

const ONE = Uint8Array.of(1)

const moved = (region) => failure(301, 'PermanentRedirect', 'No.', { 'x-amz-bucket-region': region })
const misSigned = {
  status: 400,
  body: tag('Error', tag('Code', 'AuthorizationHeaderMalformed'), tag('Region', 'eu-west-2')),
}

test('the region is found once and kept', async () => {
  for (const hint of [moved('eu-west-2'), misSigned]) {
    await scripted(
      [hint, page(), STORED],
      async ({ store, requests }) => {
        await Promise.all([store.put('a', ONE), store.put('b', ONE)])
        assert.equal(
          requests.map(({ headers }) => headers.authorization.split('/')[2]),
          ['us-east-1', ...Array(3).fill('eu-west-2')],
        )
      },
      { scriptsCheck: true },
    )
  }
})

test('a second redirect, or one to something that is no region, is not followed', async () => {
  for (const replies of [[moved('eu-west-2'), moved('eu-west-3')], [moved('not a/region')]]) {
    await scripted(
      replies,
      async ({ store, requests }) => {
        await rejects(store.get('a'), 'STORE_FAILED', /region/)
        assert.is(requests.length, replies.length)
      },
      { scriptsCheck: true },
    )
  }
})

test.run()
