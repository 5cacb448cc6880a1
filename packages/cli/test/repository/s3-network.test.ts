import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { startRelay } from '../../../../scripts/lib/relay.js'
import { noise } from '../../../core/test/support.ts'
import { freshS3, s3Endpoint, s3Test } from '../../../stores/test/s3/s3-support.ts'
import { contents, folder, larder, unusedPath } from '../harness.ts'

/** A new repository on the S3 server, reached through a relay. */
async function withRelay(work) {
  const relay = await startRelay(s3Endpoint)
  const place = freshS3()
  const env = { ...place.env, AWS_ENDPOINT_URL_S3: '', LARDER_REPO: place.location }
  const run = (argv, io = {}) => larder([...argv, '--s3-endpoint', relay.url], { env, ...io })
  try {
    assert.is((await run(['init', '--no-password'])).status, 0)
    relay.take()
    await work(relay, run)
  } finally {
    relay.close()
  }
}

s3Test('with a quarter of all replies dropped, cut short or 503, backup and restore give identical files', () =>
  withRelay(async (relay, run) => {
    const lots = [...noise(4096, 'faults')]
    const met = new Set()
    relay.fault = () => {
      const fault = ['drop', 'cut', 'busy'][lots.pop() % 12]
      met.add(fault)
      return fault
    }
    const [source, target] = [folder({ large: noise(5 << 20), 'a/b': 'b', 'a/c': 'c' }), unusedPath()]
    const saved = await run(['backup', source, '--pack-size', '1M'])
    assert.is(saved.status, 0, saved.stderr)
    assert.match(saved.stderr, /warning: Could not .* Trying again/)
    const restored = await run(['restore', '--target', target])
    assert.is(restored.status, 0, restored.stderr)
    assert.equal(contents(target), contents(source))
    assert.is(met.size, 4)
  }),
)

s3Test('a server that goes silent in mid-run ends in exit 1, with no snapshot', () =>
  withRelay(async (relay, run) => {
    relay.fault = ({ url }) => {
      if (url.includes('/pack/data/')) relay.fault = () => 'silent'
      return url.includes('/pack/data/') ? 'silent' : undefined
    }
    const result = await run(['backup', folder({ a: 'a' }), '--idle-timeout', '1', '--retry-for', '1.5'])
    assert.is(result.status, 1)
    assert.match(result.stderr, /error: Could not write .*no answer for 1 s/)
    relay.fault = undefined
    assert.equal((await run(['snapshots', '--json'])).json(), [])
  }),
)

s3Test('Ctrl-C ends a run that is waiting for the server', () =>
  withRelay(async (relay, run) => {
    const stop = new AbortController()
    relay.fault = ({ url }) => {
      if (!url.includes('/pack/data/')) return undefined
      stop.abort()
      return 'silent'
    }
    assert.is((await run(['backup', folder({ a: 'a' }), '--idle-timeout', '999'], { signal: stop.signal })).status, 130)
  }),
)

s3Test('a cold run makes few requests, and -v ends with their number', () =>
  withRelay(async (relay, run) => {
    const source = folder({ 'a/b/c/d': 'deep' })
    const budgets = [
      [['backup', source], 28],
      [['backup', source], 28],
      [['cat', 'latest', 'a/b/c/d'], 17],
    ]
    for (const [argv, most] of budgets) {
      const { stderr } = await run([...argv, '-v', '--limit-upload', '10M', '--connections', '4'])
      const { requests } = relay.take()
      assert.ok(requests <= most, `${argv[0]} made ${requests} requests`)
      assert.match(stderr, new RegExp(`: ${requests} requests, .* sent, .* received.\n$`))
    }
  }),
)

test.run()
