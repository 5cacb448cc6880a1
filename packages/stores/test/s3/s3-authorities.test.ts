import { createServer } from 'node:https'
import { collect } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { rejects } from '../../../core/test/support.ts'
import { certificateFor, closeAll, hasOpenssl, listen, startProxy } from '../../../net/test/support.ts'
import { openStore } from '../../src/open.ts'
import { KEYS, page } from './s3-script.ts'

test.after.each(closeAll)

const tlsTest = hasOpenssl ? test : test.skip

tlsTest('AWS_CA_BUNDLE adds an authority, also through a proxy, and a bad file is named', async () => {
  const certificate = certificateFor('127.0.0.1')
  const host = await listen(createServer(certificate, (_, response) => response.end(page().body)))
  const warnings = []
  const listWith = async (variables) => {
    const env = { ...KEYS, AWS_ENDPOINT_URL: `https://${host}`, ...variables }
    const store = await openStore('s3://bucket/repo', { env, log: { warn: (line) => warnings.push(line), debug() {} } })
    return collect(store.list('')).finally(() => store.close())
  }

  await rejects(listWith({}), 'STORE_FAILED', /No secure connection/)
  assert.equal(await listWith({ AWS_CA_BUNDLE: certificate.file }), [])
  assert.equal(await listWith({ AWS_CA_BUNDLE: certificate.file, HTTPS_PROXY: (await startProxy()).host }), [])
  assert.equal(warnings, [])

  for (const AWS_CA_BUNDLE of [`${certificate.file}.missing`, import.meta.filename]) {
    await rejects(listWith({ AWS_CA_BUNDLE }), 'STORE_FAILED', /No secure connection/)
    assert.match(warnings.pop(), /^AWS_CA_BUNDLE .* must name a PEM file/)
  }
})

test.run()
