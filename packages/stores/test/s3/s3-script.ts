/** A loopback server that answers as a test tells it to, for what a healthy S3 server never does. */
import { once } from 'node:events'
import { createServer } from 'node:http'
import { devNull } from 'node:os'
import { buffer } from 'node:stream/consumers'
import { openRemote } from '../../src/remote/open.ts'

export const KEYS = {
  AWS_ACCESS_KEY_ID: 'TESTKEY',
  AWS_SECRET_ACCESS_KEY: 'test-secret',
  AWS_REGION: 'us-east-1',
  AWS_CONFIG_FILE: devNull,
  AWS_SHARED_CREDENTIALS_FILE: devNull,
}

export const tag = (name, ...content) => `<${name}>${content.join('')}</${name}>`

export const failure = (status, code, message = 'No.', headers = {}) => ({
  status,
  headers,
  body: tag('Error', tag('Code', code), tag('Message', message)),
})

export const page = (keys = [], truncated = false, token = '') => ({
  body: tag(
    'ListBucketResult',
    tag('IsTruncated', truncated),
    token && tag('NextContinuationToken', token),
    ...keys.map((key) =>
      tag(
        'Contents',
        tag('Key', key),
        tag('Size', key.endsWith('/') ? 0 : 1),
        tag('LastModified', '2026-01-01T00:00:00Z'),
      ),
    ),
  ),
})

export const STORED = { headers: { etag: '"1"' } }

/**
 * Runs `check` on the store s3://bucket/repo. Each request takes the next of `replies`, and the last one repeats.
 * The check of the bucket is answered apart and left out of `requests`, unless `scriptsCheck` is set.
 */
export async function scripted(replies, check, { scriptsCheck = false, env = {}, ...options } = {}) {
  const [requests, warnings, waits] = [[], [], []]
  const server = createServer(async (request, response) => {
    const { method, url, headers } = request
    const seen = { method, url, headers, body: await buffer(request) }
    const isApart = !scriptsCheck && url.includes('max-keys=1')
    const reply = isApart ? page() : replies[Math.min(requests.push(seen), replies.length) - 1]
    if (typeof reply === 'function') return reply(response)
    response.writeHead(reply.status ?? 200, reply.headers).end(reply.body)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const store = await openRemote('s3', 'bucket/repo', {
    env: { ...KEYS, AWS_ENDPOINT_URL: `http://127.0.0.1:${server.address().port}`, ...env },
    log: { warn: (line) => warnings.push(line), debug() {} },
    sleep: async (wait) => void waits.push(wait),
    ...options,
  })
  try {
    await check({ store, requests, warnings, waits })
  } finally {
    store.close()
    server.close().closeAllConnections()
  }
}
