import { randomBytes } from 'node:crypto'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { MiB, nameToBytes, SILENT } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { makeKey, sharedSshd, sshdTest, startRelay } from '../../../test/support/sshd.ts'
import { tempDir } from '../../../test/support/temp-dir.ts'
import { parseSftpAddress } from '../src/sftp/address.ts'
import { SftpClient } from '../src/sftp/index.ts'

const { signal } = new AbortController()
const clients = []
test.after.each(() => {
  for (const client of clients.splice(0)) client.close()
})

async function connect({ ssh = (command) => command, ...options } = {}) {
  const server = await sharedSshd()
  const relay = await startRelay(server.port)
  const client = new SftpClient(parseSftpAddress(server.location('/', relay.port)), {
    log: SILENT,
    env: { PATH: process.env.PATH, LARDER_SSH_COMMAND: ssh(server.sshCommand) },
    ...options,
  })
  clients.push(client)
  const run = (attempt) => client.run('try', signal, attempt)
  return { relay, run, ping: () => run((session) => session.realpath('/')) }
}

const failureOf = (work) =>
  work.then(
    () => assert.unreachable(),
    (error) => error,
  )

sshdTest('bytes and names arrive exactly, and a long folder is listed whole', async () => {
  const { run } = await connect()
  const folder = tempDir()
  const path = `${folder}/caf\udce9\n`
  const bytes = randomBytes(5 * MiB + 1)
  for (let i = 0; i < 1200; i++) writeFileSync(join(folder, String(i)), '')

  await run(async (session) => {
    const written = await session.open(path, 'create', { mode: 0o600 })
    await session.write(written, 0, bytes, signal)
    await session.close(written)
    assert.ok(readFileSync(Buffer.from(nameToBytes(path))).equals(bytes))

    const into = Buffer.alloc(6 * MiB)
    const length = await session.read(await session.open(path), 7, into, signal)
    assert.ok(into.subarray(0, length).equals(bytes.subarray(7)))

    const entries = await session.readdir(folder)
    assert.is(entries.length, 1203)
    const { size, mode } = entries.find(({ name }) => name === 'caf\udce9\n').attributes
    assert.equal([size, mode], [bytes.length, 0o100600])
    assert.is((await failureOf(session.stat(`${folder}/none`))).status, 'absent')
  })
})

sshdTest('a connection that is cut or falls silent is made again', async () => {
  const { ping, relay } = await connect({ idleMs: 500 })
  await ping()
  relay.cut()
  assert.is(await ping(), '/')
  relay.freeze()
  assert.is(await ping(), '/')
  assert.ok(relay.connections >= 3)
})

sshdTest("an unknown or changed host key, or a refused login, fails after one try with ssh's words", async () => {
  const folder = tempDir()
  writeFileSync(join(folder, 'changed'), `test-server ${makeKey(join(folder, 'other'))}\n`)
  const cases = [
    [`-o UserKnownHostsFile=${folder}/none`, /No ED25519 host key is known.*verification failed.*fingerprint/],
    [`-o UserKnownHostsFile=${folder}/changed`, /IDENTIFICATION HAS CHANGED.*verification failed/],
    ['-o PubkeyAuthentication=no', /Permission denied \(publickey\)\. Check the user/],
  ]
  for (const [option, words] of cases) {
    const { ping, relay } = await connect({ ssh: (command) => `${command} ${option}` })
    const errors = [...(await Promise.all([failureOf(ping()), failureOf(ping())])), await failureOf(ping())]
    for (const error of errors) assert.match(error.message, words)
    assert.is(relay.connections, 1)
  }
})

sshdTest('what a login prints is skipped, and is shown if no SFTP follows', async () => {
  const noisy = await connect({ ssh: (command) => `sh -c 'echo Welcome; exec ${command} "$@"' sh` })
  assert.is(await noisy.ping(), '/')

  const closed = await connect({ ssh: () => `sh -c 'printf "No \\033[1maccount"'` })
  assert.match((await failureOf(closed.ping())).message, 'the server printed "No \\x1b[1maccount"')
})

sshdTest('a wrong password is not tried again, even if the server then hangs up', async () => {
  const said = 'Permission denied, please try again.\nConnection closed by 127.0.0.1 port 22'
  const { ping } = await connect({ ssh: () => `sh -c 'echo "${said}" >&2; exit 255'`, retryForMs: 1000 })
  assert.match((await failureOf(ping())).message, 'Check the user and the key')
})

sshdTest("ssh gets none of Larder's variables, which SendEnv could pass to the server", async () => {
  const env = { PATH: process.env.PATH, LARDER_PASSWORD: 'secret', SSH_AUTH_SOCK: 'agent' }
  const { ping } = await connect({ env, sshCommand: `sh -c 'printf "<$LARDER_PASSWORD$SSH_AUTH_SOCK>"'` })
  assert.match((await failureOf(ping())).message, '<agent>')
})

sshdTest('a missing ssh is named, with the remedy', async () => {
  const { ping } = await connect({ ssh: () => join(tempDir(), 'no-ssh') })
  assert.match((await failureOf(ping())).message, /no-ssh.*Install the OpenSSH client/)
})

test.run()
