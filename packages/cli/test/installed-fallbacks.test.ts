/** The parts of the installed package that only some machines load. */
import { execFile } from 'node:child_process'
import { once } from 'node:events'
import { readdirSync, readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { contents, folder, unusedPath } from './harness.ts'

const installed = process.env.LARDER_TEST_INSTALLED!

/** Makes this Node like version 20, on a system where no addon loads. */
const NOTHING_NATIVE = `
  process.dlopen = () => { throw new Error('The specified module could not be found.') }
  require('node:zlib').zstdCompressSync = undefined
  require('node:crypto').argon2 = undefined
  require('node:module').syncBuiltinESMExports()`

function larder(argv, variables): Promise<{ status: number; stdout: string; stderr: string }> {
  const env = { PATH: process.env.PATH, HOME: folder(), ...variables }
  return new Promise((resolve) => {
    execFile(process.execPath, [join(installed, 'bin/run.js'), ...argv], { env }, (error, stdout, stderr) =>
      resolve({ status: error ? (error.code ?? 1) : 0, stdout, stderr }),
    )
  })
}

async function succeed(argv, variables) {
  const { status, stdout, stderr } = await larder(argv, variables)
  assert.is(status, 0, stderr)
  return stdout
}

test('where no addon loads, a password opens and the workers compress', async () => {
  const usual = { LARDER_REPO: unusedPath(), LARDER_PASSWORD: 'a password' }
  const NODE_OPTIONS = `--require ${JSON.stringify(join(folder({ 'hook.cjs': NOTHING_NATIVE }), 'hook.cjs'))}`
  const ledger = Array.from({ length: 400_000 }, (_, number) => `Line ${number} of a ledger\n`).join('')
  const [source, target] = [folder({ ledger }), unusedPath()]

  await succeed(['init'], usual)
  await succeed(['backup', source], { ...usual, NODE_OPTIONS })
  await succeed(['restore', 'latest', '--target', target], usual)

  assert.equal(contents(target), contents(source))
  const entries = readdirSync(usual.LARDER_REPO, { recursive: true, withFileTypes: true })
  const objects = entries.filter((entry) => entry.isFile()).map(({ parentPath, name }) => join(parentPath, name))
  assert.ok(objects.reduce((sum, path) => sum + readFileSync(path).length, 0) < ledger.length / 4)
})

test('with no WebAssembly either, a password still opens', async () => {
  const usual = { LARDER_REPO: unusedPath(), LARDER_PASSWORD: 'a password' }
  const hook = `${NOTHING_NATIVE}\nWebAssembly.compile = () => Promise.reject(new RangeError('Out of memory'))`
  const NODE_OPTIONS = `--require ${JSON.stringify(join(folder({ 'hook.cjs': hook }), 'hook.cjs'))}`

  await succeed(['init'], usual)
  assert.equal(JSON.parse(await succeed(['snapshots', '--json'], { ...usual, NODE_OPTIONS })), [])
})

test("the bundled AWS SDK takes credentials from a profile's command, and from a container", async () => {
  const secret = { SecretAccessKey: 'secret', Expiration: '2999-01-01T00:00:00Z' }
  const keysSeen = new Set()
  const server = createServer(({ url, headers }, response) => {
    if (url === '/role') return response.end(JSON.stringify({ ...secret, AccessKeyId: 'CONTAINER', Token: 'token' }))
    keysSeen.add(/Credential=(\w+)/.exec(headers.authorization)[1])
    response.writeHead(403).end('<Error><Code>AccessDenied</Code></Error>')
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')

  const address = `http://127.0.0.1:${server.address().port}`
  const common = { AWS_ENDPOINT_URL: address, AWS_REGION: 'us-east-1', AWS_EC2_METADATA_DISABLED: 'true' }
  const printed = join(folder({ keys: JSON.stringify({ ...secret, Version: 1, AccessKeyId: 'COMMAND' }) }), 'keys')
  const config = join(folder({ config: `[default]\ncredential_process = cat ${printed}\n` }), 'config')
  try {
    for (const variables of [{ AWS_CONFIG_FILE: config }, { AWS_CONTAINER_CREDENTIALS_FULL_URI: `${address}/role` }]) {
      await larder(['snapshots', '--repo', 's3://bucket/repo'], { ...common, ...variables })
    }
  } finally {
    server.close()
  }
  assert.equal([...keysSeen], ['COMMAND', 'CONTAINER'])
})

test('the notices cover what is bundled', () => {
  const notices = readFileSync(join(installed, 'dist/THIRD-PARTY-LICENSES.txt'), 'utf8')
  for (const name of ['@aws-sdk/client-s3', 'google-auth-library', '@oclif/core', '@bokuweb/zstd-wasm']) {
    assert.ok(notices.includes(`\n${name} `), name)
  }
  assert.match(notices, 'For Zstandard software')
})

test.run()
