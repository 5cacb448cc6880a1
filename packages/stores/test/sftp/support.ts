import { chmodSync, chownSync } from 'node:fs'
import { dirname } from 'node:path'
import { collect } from '@larder/core'
import * as assert from 'uvu/assert'
import { startRelay } from '../../../../test/support/sshd.ts'
import { tempDir } from '../../../../test/support/temp-dir.ts'
import { openStore } from '../../src/index.ts'

const opened = []

/** An empty folder that the server's user owns. */
export function folderOn(server) {
  const folder = tempDir()
  chmodSync(dirname(folder), 0o755)
  chownSync(folder, server.uid, server.gid)
  return folder
}

export async function storeOn(server, { folder = folderOn(server), network = {}, ...options } = {}) {
  const relay = await startRelay(server.port, network)
  const env = { PATH: process.env.PATH }
  const store = await openStore(server.location(folder, relay.port), { env, sshCommand: server.sshCommand, ...options })
  opened.push(store)
  return { store, folder, relay }
}

export function closeStores() {
  for (const store of opened.splice(0)) store.close()
}

export const keysOf = async (store, prefix = '') => (await collect(store.list(prefix))).map(({ key }) => key).sort()

export async function fails(work, code, words) {
  const error = await work.then(
    () => assert.unreachable(`it should fail with ${code}`),
    (error) => error,
  )
  assert.is(error.code, code, error.message)
  assert.match(error.message, words)
}
