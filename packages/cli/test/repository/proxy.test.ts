/** The built command, since a bundle loads the proxy's library differently from the source. */
import { once } from 'node:events'
import { join } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { spawnCommand } from '../../../../test/support/command.ts'
import { closeAll, startProxy } from '../../../net/test/support.ts'
import { DriveServer } from '../../../sources/test/gdrive/drive-server.ts'
import { withB2 } from '../../../stores/test/b2/b2-server.ts'
import { freshS3, s3Test } from '../../../stores/test/s3/s3-support.ts'
import { contents, folder, unusedPath } from '../harness.ts'

test.after.each(closeAll)

const PASSWORD = 'proxy-secret'

/** Gives a function that runs the command with all logging on, and checks that the proxy's password is not printed. */
function commandThrough(proxy, variables) {
  const env = { ...variables, HOME: folder(), DEBUG: '*', HTTP_PROXY: `http://me:${PASSWORD}@${proxy.host}` }

  return async (argv, { status = 0, onOutput = (_output) => {} } = {}) => {
    const child = spawnCommand([...argv, '--debug'], { env })
    let output = ''
    for (const stream of [child.stdout, child.stderr]) {
      stream.on('data', (piece) => {
        output += piece
        onOutput(output)
      })
    }

    const [code] = await once(child, 'close')
    assert.is(code, status, output)
    assert.not.match(output, PASSWORD)
    assert.not.match(output, btoa(`me:${PASSWORD}`))
    return output
  }
}

async function assertRoundTrip(proxy, variables) {
  const run = commandThrough(proxy, variables)
  const source = folder({ 'a/b': 'content' })
  const target = unusedPath()

  await run(['init', '--no-password'])
  await run(['backup', source])
  await run(['restore', '--target', target])
  assert.equal(contents(target), contents(source))
}

s3Test('S3 is reached through a proxy that opens no tunnels', async () => {
  const proxy = await startProxy({ tunnel: 403 })
  const { env, location } = freshS3()
  await assertRoundTrip(proxy, { ...env, LARDER_REPO: location })
  assert.ok(proxy.seen.some(({ method, url }) => method === 'PUT' && url.includes('/pack/data/')))
})

test(
  'B2 is reached through a proxy, whose refusal is not blamed on the key',
  withB2(async (b2) => {
    const env = { ...b2.env(), LARDER_REPO: 'b2://bucket/repo' }
    const proxy = await startProxy()
    await assertRoundTrip(proxy, env)
    assert.is(new Set(proxy.seen.map(({ url }) => url)).size, 3, 'calls, uploads and downloads')

    const refusing = await startProxy({ tunnel: 407 })
    assert.match(await commandThrough(refusing, env)(['snapshots'], { status: 1 }), /error: The proxy .* refused/)
  }),
)

test('Drive and its sign-in are reached through a proxy', async () => {
  const drive = await DriveServer.start()
  try {
    drive.file('a.txt', 'alpha')
    const proxy = await startProxy()
    const run = commandThrough(proxy, { LARDER_GDRIVE_API_URL: drive.url, LARDER_REPO: unusedPath() })
    const client = join(folder({ 'client.json': JSON.stringify(drive.oauth.clientFile()) }), 'client.json')

    let browser: Promise<string> | undefined
    const openPage = (output) => {
      const address = new RegExp(`^${drive.authUrl}\\S+(?=\n)`, 'm').exec(output)?.[0]
      if (address) browser ??= fetch(address).then((page) => page.text())
    }
    await run(['auth', 'gdrive', '--client', client], { onOutput: openPage })
    await browser
    assert.is(proxy.seen.length, 1)

    await run(['init', '--no-password'])
    await run(['backup', 'gdrive:'])
    assert.ok(proxy.seen.length > 2, 'a token, and the calls to Drive')
    assert.match(await run(['cat', 'latest', 'a.txt']), 'alpha')
  } finally {
    drive.close()
  }
})

test.run()
