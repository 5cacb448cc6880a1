import { createServer } from 'node:http'
import { setTimeout } from 'node:timers/promises'
import { KiB, MiB } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { TransientError } from '../src/transient.ts'
import { client, closeAll, listen, startProxy } from './support.ts'

test.after.each(closeAll)

const { signal } = new AbortController()

/** Takes a millisecond for each 400 bytes, long after the kernel has accepted them all. */
async function readSlowly(request, response) {
  let length = 0
  for await (const piece of request) {
    length += piece.length
    await setTimeout(piece.length / 400)
  }
  response.end(String(length))
}

test('an upload that moves is not timed out, though buffers hide its progress', async () => {
  const url = `http://${await listen(createServer(readSlowly))}/`
  const upload = async (env) => {
    const { body } = await client({ idleMs: 200, env }).send({ method: 'PUT', url, body: new Uint8Array(MiB), signal })
    return Number(Buffer.from(body).toString())
  }

  const proxy = await startProxy()
  assert.equal(await Promise.all([upload({}), upload({ HTTP_PROXY: proxy.host })]), [MiB, MiB])
})

test('an upload that was taken whole and never answered still times out', async () => {
  const url = `http://${await listen(createServer((request) => request.resume()))}/`
  const sent = client({ idleMs: 100 }).send({ method: 'PUT', url, body: new Uint8Array(16 * KiB), signal })
  assert.instance(await sent.catch((error) => error), TransientError)
})

test.run()
