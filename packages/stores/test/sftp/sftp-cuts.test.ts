import { randomBytes } from 'node:crypto'
import fs from 'node:fs'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { MiB, SILENT } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { sharedSshd, sshdTest } from '../../../../test/support/sshd.ts'
import { tempDir } from '../../../../test/support/temp-dir.ts'
import { spoiler } from './spoiler.ts'
import { closeStores, fails, keysOf, storeOn } from './support.ts'

test.after.each(closeStores)

const sleep = async () => {}
const filesIn = (folder) =>
  fs.readdirSync(folder, { recursive: true }).filter((name) => fs.statSync(join(folder, name)).isFile())

for (const flags of ['', '-P posix-rename,fsync,statvfs,limits']) {
  sshdTest(`a write that loses any one of its answers leaves one whole file ${flags}`, async () => {
    const { sshCommand, plan, planFile } = spoiler(flags)
    const { store, folder } = await storeOn(await sharedSshd(), { sshCommand, sleep })
    for (const key of ['keys/a', 'config']) await store.put(key, Uint8Array.of(1))

    for (let cutAt = 0; ; cutAt += 2) {
      const [key, bytes] = [`pack/${cutAt}/a`, randomBytes(1000)]
      plan({ cutAt })
      await store.put(key, bytes)
      assert.equal(filesIn(join(folder, `pack/${cutAt}`)), ['a'])
      assert.ok(bytes.equals(fs.readFileSync(join(folder, key))))
      if (JSON.parse(fs.readFileSync(planFile, 'utf8')).wasCut) continue

      assert.ok(cutAt >= 8, `it had only ${cutAt} answers`)
      plan({})
      await store.put(key, Buffer.from('mended'))
      assert.is(fs.readFileSync(join(folder, key), 'utf8'), 'mended')
      return
    }
  })
}

sshdTest('an object gets through both ways, though no connection lasts for the whole of it', async () => {
  const network = { cutAfterBytes: 1.5 * MiB }
  const { store, relay, folder } = await storeOn(await sharedSshd(), { network, sleep, connections: 1 })
  const bytes = randomBytes(3 * MiB)
  await store.put('pack/a', bytes)
  assert.equal(filesIn(folder), ['pack/a'])
  assert.ok(bytes.equals(await store.get('pack/a')))
  assert.ok(relay.cuts >= 4)
})

sshdTest('large transfers get more connections, unless only one is allowed', async () => {
  for (const connections of [1, 8]) {
    const { store, relay } = await storeOn(await sharedSshd(), { connections })
    await store.put('a', new Uint8Array(8 * MiB))
    while (connections > 1 && relay.connections < 4) await store.get('a')
    assert.is(relay.connections, Math.min(connections, 4))
    assert.is(store.traffic().bytesSent, 8 * MiB)
  }
})

sshdTest('more connections are tried again after one was cut, but not after a refused login', async () => {
  const server = await sharedSshd()
  for (const [words, isTriedAgain] of [
    ['Connection reset by peer', true],
    ['Permission denied (publickey).', false],
  ]) {
    // The first extra connection fails.
    const script = `case "$*" in *BatchMode*) mkdir ${tempDir()}/once 2>/dev/null && echo "${words}" >&2 && exit 255; esac`
    const sshCommand = `sh -c '${script}; exec ${server.sshCommand} "$@"' sh`
    const failures = []
    const log = { ...SILENT, debug: (line) => line.includes(words.slice(0, 10)) && failures.push(line) }
    const { store, relay } = await storeOn(server, { sshCommand, log })
    await store.put('a', new Uint8Array(8 * MiB))
    while (failures.length === 0) await setTimeout(10)

    await setTimeout(300)
    await store.get('a')
    while (isTriedAgain && relay.connections === 1) await setTimeout(10)
    assert.is(relay.connections > 1, isTriedAgain)
  }
})

sshdTest(
  'a snapshot that the server leaves out of a listing is found by its parity, and a cut listing fails',
  async () => {
    const { sshCommand, plan } = spoiler()
    const { store } = await storeOn(await sharedSshd(), { sshCommand })
    const [kept, deleted] = ['a', 'b'].map((digit) => `snapshot/${digit.repeat(64)}`)
    await store.put(kept, Uint8Array.of(1))
    for (const key of [kept, deleted]) await store.put(`parity/${key}`, Uint8Array.of(1, 2))

    plan({ hide: [kept.slice('snapshot/'.length)], spare: deleted.slice('snapshot/'.length) })
    assert.equal(await keysOf(store, 'snapshot/'), [kept])
    plan({ hide: ['.', '..'] })
    await fails(keysOf(store, 'snapshot/'), 'STORE_FAILED', /cut short/)
  },
)

sshdTest('an interrupted call ends at once, and the connection serves the next', async () => {
  const { store, relay } = await storeOn(await sharedSshd(), { limitUpload: 1000 })
  await keysOf(store)
  await fails(store.withSignal(AbortSignal.timeout(50)).put('a', new Uint8Array(MiB)), 'INTERRUPTED', /Interrupted/)
  assert.equal([await keysOf(store), relay.connections], [[], 1])
})

test.run()
