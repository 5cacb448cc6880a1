import { createHash } from 'node:crypto'
import { collect, isArchived, MiB } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { noise, rejects } from '../../../core/test/support.ts'
import { failure, page, STORED, scripted, tag } from './s3-script.ts'

const ONE = Uint8Array.of(1)
const keysOf = async (store) => (await collect(store.list(''))).map(({ key }) => key)
const text = (bytes) => Buffer.from(bytes).toString()
const part = (range, body) => ({ status: 206, headers: { 'content-range': `bytes ${range}` }, body })
const deletion = (outcomes) => ({
  body: tag(
    'DeleteResult',
    ...Object.entries(outcomes).map(([key, code]) =>
      code ? tag('Error', tag('Key', `repo/${key}`), tag('Code', code)) : tag('Deleted', tag('Key', `repo/${key}`)),
    ),
  ),
})

function assertPlainWithMd5({ headers, body }) {
  assert.is(headers['content-md5'], createHash('md5').update(body).digest('base64'))
  assert.match(headers.authorization, /SignedHeaders=[^,]*content-md5/)
  assert.is(headers['content-length'], String(body.length))
  assert.equal(
    Object.keys(headers).filter((name) => /checksum|expect|encoding|trailer|^if-/.test(name)),
    [],
  )
}

test('an upload is a plain body with a signed MD5, and no condition or other checksum', () =>
  scripted([STORED], async ({ store, requests }) => {
    const bytes = noise(3 * MiB + 5)
    await store.put('a', bytes)
    assert.is(Buffer.compare(requests[0].body, bytes), 0)
    assertPlainWithMd5(requests[0])
  }))

test('an upload counts only once the reply has an ETag', () => {
  const inside = failure(200, 'InternalError')
  return scripted(
    [{}, inside, { body: `${inside.body}\n` }, failure(400, 'BadDigest'), STORED],
    async ({ store, requests }) => {
      await store.put('a', ONE)
      assert.equal(
        requests.map(({ body }) => [...body]),
        Array(5).fill([1]),
      )
    },
  )
})

test('data packs alone get the storage class, and an archive class is warned of once', () =>
  scripted(
    [STORED],
    async ({ store, requests, warnings }) => {
      for (const key of ['pack/data/a', 'pack/data/b', 'pack/tree/a', 'config']) await store.put(key, ONE)
      assert.equal(
        requests.map(({ headers }) => headers['x-amz-storage-class']),
        ['GLACIER', 'GLACIER', undefined, undefined],
      )
      assert.match(warnings.join('\n'), /^Data in GLACIER cannot be read.*$/)
    },
    { s3: { storageClass: 'glacier' } },
  ))

test('a listing goes on past short and empty pages, and passes over folder markers', () =>
  scripted(
    [page(['repo/', 'repo/a'], true, 'x+/='), page([], true, 'y'), page(['repo/b'], false, 'z')],
    async ({ store, requests }) => {
      assert.equal(await keysOf(store), ['a', 'b'])
      const queries = requests.map(({ url }) => new URLSearchParams(url.split('?')[1]))
      assert.equal(
        queries.map((query) => query.get('continuation-token')),
        [null, 'x+/=', 'y'],
      )
      assert.is(queries[0].get('prefix'), 'repo/')
    },
  ))

for (const [name, reply] of Object.entries({
  'has no token': page(['repo/a'], true),
  'repeats its token': page(['repo/a'], true, 'x'),
  'is empty': {},
  'is cut off': { body: page(['repo/a']).body.slice(0, -30) },
  'is a web page': { body: '<html><body>Welcome</body></html>' },
  'is an error with status 200': { body: `${failure(200, 'InternalError').body}\n` },
  'strays from the prefix': page(['repo2/a']),
})) {
  test(`a listing fails if the reply ${name}`, () =>
    scripted([reply], ({ store }) => rejects(keysOf(store), 'STORE_FAILED')))
}

test('a server that answers 200 to everything is not a bucket', () =>
  scripted([{}], ({ store }) => rejects(store.get('config'), 'STORE_FAILED', /not a listing/), { scriptsCheck: true }))

test('a ranged read is repeated until offset and length are right, and fills the buffer given', () =>
  scripted(
    [
      part('0-2/9', 'abc'),
      part('2-3/9', 'cd'),
      part('2-4/9', 'cd'),
      { status: 206, body: 'cde' },
      part('2-4/9', 'cde'),
    ],
    async ({ store, requests }) => {
      const into = new Uint8Array(8)
      const bytes = await store.get('a', { offset: 2, length: 3, into })
      assert.equal([text(bytes), requests.length, requests[0].headers.range], ['cde', 5, 'bytes=2-4'])
      assert.is(bytes.buffer, into.buffer)
    },
  ))

test('a range that is answered with 200 and Content-Range is not cut again', () =>
  scripted([{ ...part('2-4/9', 'cde'), status: 200 }], async ({ store }) => {
    assert.is(text(await store.get('a', { offset: 2, length: 3 })), 'cde')
  }))

test('a range that the server ignores is cut from the whole object', () =>
  scripted([{ body: 'abcdefghi' }], async ({ store }) => {
    assert.is(text(await store.get('a', { offset: 2, length: 3 })), 'cde')
  }))

test('a whole read takes no part, and no body that is cut or stalls', () => {
  const begin = (response, then) => response.writeHead(200, { 'content-length': 3 }).write('a', then)
  const unframed = (response) => response.socket.end('HTTP/1.1 200 OK\r\n\r\nab')
  return scripted(
    [
      part('0-1/3', 'ab'),
      (response) => begin(response, () => response.destroy()),
      (response) => begin(response),
      unframed,
      { body: 'abc' },
    ],
    async ({ store }) => assert.is(text(await store.get('a')), 'abc'),
    { idleMs: 300 },
  )
})

for (const [reply, code, message] of [
  [failure(403, 'AccessDenied'), 'DENIED', /s3:GetObject/],
  [{ status: 403 }, 'DENIED', /403/],
  [failure(403, 'InvalidAccessKeyId'), 'DENIED', /access key/],
  [failure(400, 'ExpiredToken'), 'DENIED', /expired/],
  [failure(403, 'InvalidObjectState'), 'UNREADABLE', /restore-object/],
  [failure(403, 'QuotaExceeded'), 'STORE_FULL', /quota/],
  [failure(507, 'XMinioStorageFull'), 'STORE_FULL', /quota/],
  [failure(404, 'NoSuchBucket'), 'NO_REPOSITORY', /bucket/],
  [{ status: 404, body: 'Not found' }, 'STORE_FAILED', /404/],
  [failure(501, 'NotImplemented'), 'STORE_FAILED', /NotImplemented/],
]) {
  test(`${reply.status} ${message} is ${code} at once, and not absence`, () =>
    scripted([reply], async ({ store, waits }) => {
      await rejects(store.get('a'), code, message)
      assert.equal(waits, [])
    }))
}

for (const [reply, code] of [
  [failure(403, 'AccessDenied', 'Forbidden: Bucket size quota is reached, maximum total size: 9'), 'STORE_FULL'],
  [failure(403, 'AccessDenied', 'Forbidden: Object quota is reached, maximum objects: 9'), 'STORE_FULL'],
  [failure(403, 'AccessDenied', 'Cannot upload files, storage cap exceeded.'), 'STORE_FULL'],
  [failure(400, 'XMinioAdminBucketQuotaExceeded', 'Bucket quota exceeded'), 'STORE_FULL'],
  [failure(400, 'BucketMaxSizeExceeded'), 'STORE_FULL'],
  [failure(403, 'AccessDenied', 'Transaction cap exceeded.'), 'STORE_FAILED'],
]) {
  test(`an upload that meets ${reply.body} is ${code}`, () =>
    scripted([reply], ({ store }) => rejects(store.put('a', ONE), code, /raise/)))
}

for (const lock of [
  failure(403, 'ObjectLockedByBucketPolicy'),
  failure(409, 'ObjectLockedByBucketPolicy'),
  failure(400, 'InvalidRequest', 'Object is WORM protected and cannot be overwritten'),
  failure(409, 'FileImmutable'),
]) {
  test(`${lock.status} ${lock.body} refuses that one delete`, () =>
    scripted([lock, lock, { status: 204 }, lock], async ({ store }) => {
      const refused = await store.deleteMany(['a', 'b'])
      assert.equal(
        refused.map(({ key }) => key),
        ['a'],
      )
      await rejects(store.delete('a'), 'DENIED', /refused to delete a/)
    }))
}

test('an upload that a lock refuses is done if its first attempt was stored', async () => {
  const lost = (response) => response.destroy()
  const lock = failure(409, 'ObjectLockedByBucketPolicy')
  await scripted([lost, lock, { body: ONE }], ({ store }) => store.put('a', ONE))
  await scripted([lock, { body: 'other' }], ({ store }) => rejects(store.put('a', ONE), 'DENIED', /lock protects it/))
})

test('an expiry rule is warned of once, unless it reaches only markers', async () => {
  const expiring = (header) => ({ headers: { ...STORED.headers, 'x-amz-expiration': header } })
  const rule = expiring('expiry-date="Fri, 23 Jul 2027 00:00:00 GMT", rule-id="old%20files"')
  await scripted([rule, expiring('NotImplemented'), rule], async ({ store, warnings }) => {
    for (const key of ['lease/0a', 'config']) await store.put(key, ONE)
    assert.equal(warnings, [])

    for (const key of ['pack/data/ab/ab', 'snapshot/0a']) await store.put(key, ONE)
    assert.match(warnings.join('\n'), /^The lifecycle rule "old files" .* 23 Jul 2027.*remove the rule.$/)
  })
})

test('an archived object is marked in listings, and told from damage when it is read', () => {
  const listing = page(['repo/a', 'repo/b', 'repo/c'])
    .body.replace('a</Key>', `a</Key>${tag('StorageClass', 'DEEP_ARCHIVE')}`)
    .replace('b</Key>', `b</Key>${tag('StorageClass', 'GLACIER_IR')}`)
  return scripted([{ body: listing }, failure(403, 'InvalidObjectState')], async ({ store }) => {
    assert.equal(
      (await collect(store.list(''))).map(({ cold }) => cold),
      [true, undefined, undefined],
    )
    assert.ok(await store.get('a').catch(isArchived))
  })
})

test('credentials that may not ask about versions learn of them from what they read', () => {
  const versioned = { headers: { 'x-amz-version-id': 'v1' }, body: 'a' }
  return scripted([failure(403, 'AccessDenied'), failure(403, 'AccessDenied'), versioned], async ({ store }) => {
    await store.deletionNotes()
    assert.is(await store.keepsDeleted(), false)
    await store.get('a')
    assert.is(await store.keepsDeleted(), true)
  })
})

test('after a 403, only a complete listing without the key shows absence', async () => {
  const denied = failure(403, 'AccessDenied')
  await scripted([denied, page(['repo/ab'])], async ({ store }) => assert.is(await store.get('a'), undefined))
  for (const listing of [page(['repo/a']), page([], true, 'x')]) {
    await scripted([denied, listing], ({ store }) => rejects(store.get('a'), 'DENIED'))
  }
})

test('passing failures are tried again by one loop, which honours Retry-After', () =>
  scripted(
    [
      failure(503, 'SlowDown', 'Wait.', { 'retry-after': '30' }),
      { status: 429 },
      { status: 502, body: '<html>' },
      failure(400, 'RequestTimeout'),
      failure(409, 'OperationAborted'),
      failure(400, 'ClientDisconnect'),
      failure(429, 'QuotaExceeded', 'Too many requests.'),
      STORED,
    ],
    async ({ store, requests, waits }) => {
      await store.put('a', ONE)
      assert.equal([requests.length, waits.length, waits[0]], [8, 7, 30_000])
    },
  ))

test('a wrong clock is named and corrected for', async () => {
  const skewed = failure(403, 'RequestTimeTooSkewed', 'No.', { date: 'Mon, 01 Jan 2001 12:00:00 GMT' })
  await scripted([skewed, STORED], async ({ store, requests, warnings }) => {
    await store.put('a', ONE)
    assert.match(requests[1].headers['x-amz-date'], /^20010101T/)
    assert.match(warnings[0], /clock/)
  })
  await scripted([skewed], ({ store }) => rejects(store.put('a', ONE), 'STORE_FAILED', /clock/))
})

test('a message repeats no secret or control character that the server sends', () =>
  scripted(
    [failure(403, 'InvalidToken', 'Bad test-token\nfor test-secret')],
    ({ store }) => rejects(store.get('a'), 'DENIED', /InvalidToken: Bad … for …\)/),
    { env: { AWS_SESSION_TOKEN: 'test-token' } },
  ))

test('a batch delete accounts for every key: busy ones go again and refused ones are reported', () =>
  scripted(
    [
      {},
      deletion({ a: '' }),
      deletion({ a: '', b: 'AccessDenied', c: 'SlowDown', d: 'InternalError' }),
      deletion({ c: '', d: 'NoSuchKey' }),
    ],
    async ({ store, requests }) => {
      assert.equal(await store.deleteMany([]), [])
      assert.equal(await store.deleteMany(['a', 'b', 'c', 'd']), [{ key: 'b', reason: 'AccessDenied' }])
      assert.equal(
        requests.map(({ body }) =>
          text(body)
            .match(/(?<=repo\/)\w/g)
            .join(''),
        ),
        ['abcd', 'abcd', 'abcd', 'cd'],
      )
      assert.not.match(text(requests[0].body), 'Quiet')
      assertPlainWithMd5(requests[0])
    },
  ))

for (const complaint of [
  failure(501, 'NotImplemented'),
  failure(400, 'MissingContentMD5'),
  failure(400, 'InvalidRequest', 'Missing checksum'),
]) {
  test(`keys are deleted singly from then on after ${complaint.body}`, () =>
    scripted(
      [complaint, { status: 204 }, failure(403, 'AccessDenied'), failure(500, 'InternalError'), { status: 204 }],
      async ({ store, requests }) => {
        assert.equal(await store.deleteMany(['a', 'b', 'c']), [{ key: 'b', reason: 'AccessDenied: No' }])
        assert.equal(await store.deleteMany(['d', 'e']), [])
        assert.equal(
          requests.map(({ method }) => method),
          ['POST', ...Array(6).fill('DELETE')],
        )
      },
    ))
}

test('a key that may not delete costs two requests a batch, not one for each object', () =>
  scripted([failure(403, 'AccessDenied')], async ({ store, requests }) => {
    assert.equal(
      (await store.deleteMany(['a', 'b', 'c'])).map(({ key }) => key),
      ['a', 'b', 'c'],
    )
    assert.is(requests.length, 2)
  }))

test('a service that knows nothing of versions needs no note', () =>
  scripted(Array(2).fill(failure(501, 'NotImplemented')), async ({ store }) =>
    assert.equal(await store.deletionNotes(), []),
  ))

test.run()
