/** Commands on a repository behind OpenSSH's server. */
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { existsSync, readdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { spawnCommand } from '../../../../test/support/command.ts'
import { outcomeOf } from '../../../../test/support/output.ts'
import { sharedSshd, sshdTest, startRelay } from '../../../../test/support/sshd.ts'
import { contents, folder, repository, unusedPath } from '../harness.ts'
import { computer } from '../setup/support.ts'

/** A repository that is made as a folder, and can be reached both ways. */
async function served(network = {}) {
  const [server, local] = [await sharedSshd(), await repository()]
  const relay = await startRelay(server.port, network)
  const location = server.location(local.path, relay.port)
  const env = { PATH: process.env.PATH, LARDER_REPO: location, LARDER_SSH_COMMAND: server.sshCommand }
  return { local, relay, location, env }
}

sshdTest('a backup and a restore whose connections keep breaking give the same files', async () => {
  const { local, relay, env } = await served({ cutAfterBytes: 1_500_000 })
  const source = folder({ large: randomBytes(2 << 20), 'dir/note': 'text' })
  const target = unusedPath()
  await local.ok(['backup', source], { env })
  await local.ok(['restore', 'latest', '--target', target], { env })
  assert.equal(contents(target), contents(source))
  assert.ok(relay.cuts >= 2)
  await local.ok(['check', '--read-data'])
})

sshdTest('copy and repair reach a second repository with an ssh command of its own', async () => {
  const { local: second, location, env } = await served()
  const first = await repository(undefined, { parity: false })
  await first.ok(['backup', folder({ note: 'text' })])
  const wrong = ['--ssh-command', 'false']
  const variables = { PATH: env.PATH, LARDER_TO_SSH_COMMAND: env.LARDER_SSH_COMMAND }
  await first.ok(['copy', '--to', location, ...wrong], { env: variables })
  assert.is((await second.ok(['cat', 'latest', 'note'])).stdout, 'text')

  rmSync(join(first.path, 'pack/data'), { recursive: true })
  await first.ok(['repair', '--from', location, '--ssh-command', env.LARDER_SSH_COMMAND], { env: { PATH: env.PATH } })
  assert.is((await first.ok(['cat', 'latest', 'note'])).stdout, 'text')
})

sshdTest('setup saves the address and the ssh command, and the repository has parity', async () => {
  const [server, pc, path] = [await sharedSshd(), computer(), unusedPath()]
  const env = { PATH: `${pc.env.PATH}:${process.env.PATH}` }
  const place = ['-r', server.location(path), '--ssh-command', server.sshCommand]
  const { stderr } = await pc.ok(['setup', ...place, '--path', pc.documents, '--schedule', 'hourly', '--yes'], { env })
  assert.not.match(stderr, /warning/)
  assert.ok(existsSync(join(path, 'parity/config')))
  assert.is((await pc.ok(['cat', 'latest', 'notes.txt'], { env })).stdout, 'notes')
})

sshdTest('Ctrl-C reaches ssh too, which stays until the checkpoint is saved', async () => {
  const { local, relay, env } = await served()
  const source = folder(Object.fromEntries(Array.from({ length: 40 }, (_, i) => [i, randomBytes(1 << 20)])))
  const argv = ['backup', source, '--pack-size', '1M', '--limit-upload', '20M']
  const child = spawnCommand(argv, { env, detached: true })
  const outcome = outcomeOf(child)
  const ended = once(child, 'exit')
  while (!existsSync(join(local.path, 'pack/data')) && child.exitCode === null) await setTimeout(5)
  process.kill(-child.pid, 'SIGINT')
  await ended

  const { code, stderr } = await outcome
  assert.is(code, 130, stderr)
  assert.is(relay.connections, 1)
  assert.is(readdirSync(join(local.path, 'checkpoint')).length, 1, stderr)
})

test.run()
