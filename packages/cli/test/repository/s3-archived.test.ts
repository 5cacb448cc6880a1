/** A real S3 server behind a front that answers for data packs as AWS does for those in Glacier. */
import { createServer, request as forward } from 'node:http'
import { buffer } from 'node:stream/consumers'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { noise } from '../../../core/test/support.ts'
import { closeAll, listen } from '../../../net/test/support.ts'
import { failure } from '../../../stores/test/s3/s3-script.ts'
import { freshS3, s3Endpoint, s3Test } from '../../../stores/test/s3/s3-support.ts'
import { folder, larder, unusedPath } from '../harness.ts'

test.after.each(closeAll)

const DATA_PACK_CLASS = /(\/pack\/data\/[^<]+<\/Key>(?:(?!<\/Contents>).)*<StorageClass>)STANDARD/g

async function startFront() {
  const front = { isArchived: false }
  const server = createServer((request, response) => {
    const { method, url, headers } = request
    const isDataPack = url.split('?')[0].includes('/pack/data/')
    if (front.isArchived && isDataPack && method === 'GET') {
      return response.writeHead(403).end(failure(403, 'InvalidObjectState').body)
    }

    const onward = forward(s3Endpoint, { method, path: url, headers }, async (reply) => {
      let body = await buffer(reply)
      if (front.isArchived && url.includes('list-type')) body = String(body).replace(DATA_PACK_CLASS, '$1GLACIER')
      const { 'content-length': _, ...rest } = reply.headers
      response.writeHead(reply.statusCode, rest).end(body)
    })
    request.pipe(onward)
  })
  return Object.assign(front, { url: `http://${await listen(server)}` })
}

s3Test('archived packs are not called damaged, and are all there once they are thawed', async () => {
  const front = await startFront()
  const { env, location } = freshS3()
  const run = async (argv, status = 0) => {
    const result = await larder(argv, { env: { ...env, AWS_ENDPOINT_URL_S3: front.url, LARDER_REPO: location } })
    assert.is(result.status, status, `${argv.join(' ')}: ${result.stdout}${result.stderr}`)
    assert.not.match(result.stdout + result.stderr, /is damaged/)
    return result
  }

  const kept = noise(200_000, 'kept')
  await run(['init', '--no-password'])
  await run(['backup', folder({ kept, dropped: noise(400_000, 'dropped') })])
  const [{ id }] = (await run(['snapshots', '--json'])).json()
  front.isArchived = true
  await run(['backup', folder({ kept, added: 'new' })])
  await run(['forget', id])

  await run(['prune', '--max-unused', '0'])
  await run(['check'])
  const checked = await run(['check', '--read-data'], 1)
  assert.match(checked.stdout + checked.stderr, /archived/)
  await run(['repair'], 1)
  assert.match((await run(['restore', '--target', unusedPath()], 3)).stderr, /archived/)

  front.isArchived = false
  await run(['check', '--read-data'])
  assert.ok((await run(['cat', 'latest', 'kept'])).bytes.equals(kept))
})

test.run()
