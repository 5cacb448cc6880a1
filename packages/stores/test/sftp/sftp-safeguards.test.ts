/** What must never look absent, full or stored when it is not. The server is unprivileged, so that modes count. */
import { execFileSync, spawnSync } from 'node:child_process'
import fs from 'node:fs'
import { join } from 'node:path'
import { MiB, NoRoomError } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { sharedSshd, sshdTest, startSshd } from '../../../../test/support/sshd.ts'
import { tempDir } from '../../../../test/support/temp-dir.ts'
import { closeStores, fails, folderOn, keysOf, storeOn } from './support.ts'

test.after.each(closeStores)

const ID = 'a'.repeat(64)
const [SNAPSHOT, PACK] = [`snapshot/${ID}`, `pack/data/aa/${ID}`]
const ONE = Uint8Array.of(1)
const modeOf = (path) => fs.statSync(path).mode & 0o7777

let server: ReturnType<typeof startSshd> | undefined
function unprivileged() {
  server ??= startSshd({ unprivileged: true })
  return server
}

async function filled(options = {}) {
  const place = await storeOn(await unprivileged(), options)
  for (const key of [`keys/${ID}`, 'config', SNAPSHOT, PACK]) await place.store.put(key, ONE)
  return { ...place, at: (key) => join(place.folder, key) }
}

sshdTest('a folder that cannot be read or entered is not empty, though OpenSSH lists nothing in it', async () => {
  const { store, at } = await filled()
  for (const mode of [0o000, 0o400]) {
    fs.chmodSync(at('pack/data/aa'), mode)
    for (const prefix of ['', 'pack/', PACK]) await fails(keysOf(store, prefix), 'DENIED', /pack\/data\/aa.*denied/)
    await fails(store.get(PACK), 'UNREADABLE', /denied/)
    await fails(store.put(PACK, ONE), 'DENIED', /denied/)
    assert.equal(
      (await store.deleteMany([PACK])).map(({ key }) => key),
      [PACK],
    )
  }
  fs.chmodSync(at(''), 0o500)
  await fails(store.put(`claim/${ID}`, ONE), 'DENIED', /denied/)
})

sshdTest("other programs' folders and links stop nothing", async () => {
  const { store, at } = await filled()
  const before = await keysOf(store)
  for (const name of ['lost+found', 'private']) fs.mkdirSync(at(name), { mode: 0 })
  fs.symlinkSync('nowhere', at('snapshot/link'))
  assert.equal(await keysOf(store), before)
})

sshdTest('a link is followed, and one that leads nowhere or in a circle is not absence', async () => {
  const { store, at } = await filled()
  const elsewhere = join(folderOn(await unprivileged()), 'moved')
  fs.renameSync(at('pack'), elsewhere)
  fs.symlinkSync(elsewhere, at('pack'))
  assert.ok((await keysOf(store)).includes(PACK))

  for (const target of ['nowhere', 'pack']) {
    fs.unlinkSync(at('pack'))
    fs.symlinkSync(target, at('pack'))
    for (const prefix of ['', 'pack/', PACK]) await fails(keysOf(store, prefix), 'STORE_FAILED', /leads nowhere/)
    await fails(store.get(PACK), 'UNREADABLE', /leads nowhere/)
  }

  fs.unlinkSync(at(SNAPSHOT))
  fs.symlinkSync('nowhere', at(SNAPSHOT))
  assert.equal(await keysOf(store, 'snapshot/'), [SNAPSHOT])
  await fails(store.get(SNAPSHOT), 'UNREADABLE', /leads nowhere/)
})

sshdTest('a repository that vanishes, or leaves an empty mount point, is not empty and is not made again', async () => {
  const { store, folder } = await filled()
  fs.renameSync(folder, `${folder}.gone`)
  for (const leavesFolder of [false, true]) {
    if (leavesFolder) fs.renameSync(folderOn(await unprivileged()), folder)
    const calls = [keysOf(store), keysOf(store, 'pack/'), store.get(PACK), store.delete(PACK)]
    calls.push(...[PACK, `claim/${ID}`, 'config'].map((key) => store.put(key, ONE)))
    await Promise.all(calls.map((call) => fails(call, 'STORE_FAILED', /still mounted/)))
    assert.equal(leavesFolder ? fs.readdirSync(folder) : fs.existsSync(folder), leavesFolder ? [] : false)
  }
})

sshdTest('new files follow the modes of the repository, whatever the umask', async () => {
  const { store, at } = await filled()
  for (const [folderMode, fileMode] of [
    [0o700, 0o600],
    [0o2770, 0o660],
  ]) {
    fs.chmodSync(at(''), folderMode)
    fs.chmodSync(at('config'), fileMode)
    const later = await storeOn(await unprivileged(), { folder: at('') })
    await later.store.put(`index/${fileMode}/a`, ONE)
    assert.equal([modeOf(at(`index/${fileMode}`)), modeOf(at(`index/${fileMode}/a`))], [folderMode, fileMode])
  }

  // Under root, this server is root's.
  await (await storeOn(await sharedSshd(), { folder: at('') })).store.put(`claim/${ID}`, ONE)
  for (const key of ['claim', `claim/${ID}`]) assert.is(fs.statSync(at(key)).uid, fs.statSync(at('')).uid)
  await store.delete(`claim/${ID}`)
})

sshdTest('a patch mends a file in place, and never makes one or follows a link', async () => {
  const { store, at } = await filled()
  const patch = { bytes: Buffer.from('good'), ranges: [{ offset: 1, length: 2 }] }
  fs.writeFileSync(at(PACK), 'GXXD and more')
  fs.utimesSync(at(PACK), 1000, 1000)
  await store.patch(PACK, patch)
  assert.equal([fs.readFileSync(at(PACK), 'utf8'), fs.statSync(at(PACK)).mtimeMs], ['GooD', 1_000_000])

  for (const link of [fs.symlinkSync, fs.linkSync]) {
    fs.unlinkSync(at(SNAPSHOT))
    await fails(store.patch(SNAPSHOT, patch), 'STORE_FAILED', /not there/)
    link(at('config'), at(SNAPSHOT))
    await fails(store.patch(SNAPSHOT, patch), 'STORE_FAILED', /not a plain file/)
  }
})

sshdTest('a sweep removes only our temporary files, and a write that loses its own starts again', async () => {
  const { store, at } = await filled({ limitUpload: MiB })
  const name = `.larder-${'0'.repeat(24)}.tmp`
  fs.mkdirSync(at('other'))
  for (const folder of ['snapshot', 'other']) fs.writeFileSync(at(`${folder}/${name}`), 'abc')
  assert.equal([await store.sweep(), fs.readdirSync(at('other'))], [3, [name]])

  const bytes = Buffer.alloc(MiB / 4, 7)
  const writing = store.put('snapshot/b', bytes)
  const isTemporary = (entry) => entry.endsWith('.tmp')
  while (!fs.readdirSync(at('snapshot')).some(isTemporary)) await new Promise(setImmediate)
  fs.unlinkSync(at(`snapshot/${fs.readdirSync(at('snapshot')).find(isTemporary)}`))
  await writing
  assert.ok(bytes.equals(fs.readFileSync(at('snapshot/b'))))
})

const probe = tempDir()
const canMount = spawnSync('mount', ['-t', 'tmpfs', 'tmpfs', probe]).status === 0
if (canMount) execFileSync('umount', [probe])
const mountTest = canMount ? sshdTest : test.skip

mountTest('a full disk, a read-only one and an unexplained failure are told apart', async () => {
  const folder = tempDir()
  execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=4m', 'tmpfs', folder])
  try {
    const { store } = await storeOn(await sharedSshd(), { folder })
    await store.put(SNAPSHOT, ONE)
    await fails(store.put('snapshot', ONE), 'STORE_FAILED', /"Failure", and not why/)

    const writes = ['a', 'b', 'c'].map((name) => store.put(`snapshot/${name}`, new Uint8Array(5 * MiB)))
    await Promise.all(writes.map((write) => fails(write, 'STORE_FULL', /disk is full/)))
    assert.instance(await writes[0].catch((error) => error), NoRoomError)
    assert.equal(fs.readdirSync(join(folder, 'snapshot')), [ID])

    execFileSync('mount', ['-o', 'remount,ro', folder])
    await fails(store.put(PACK, ONE), 'DENIED', /read-only/)
    await fails(store.delete(SNAPSHOT), 'DENIED', /read-only/)
  } finally {
    execFileSync('umount', ['--lazy', folder])
  }
})

test.run()
