/** A repository's folder that several users write to, or that holds what other programs put there. */
import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { collect } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { rejects } from '../../core/test/support.ts'
import { LocalStore } from '../src/index.ts'

const scratch = fs.mkdtempSync(join(tmpdir(), 'larder-shared-'))
fs.chmodSync(scratch, 0o755)
process.on('exit', () => fs.rmSync(scratch, { recursive: true, force: true }))

const onPosix = process.platform === 'win32' ? test.skip : test
const asRoot = process.getuid?.() === 0 ? test : test.skip
const [ANN, BOB, TEAM] = [2001, 2002, 2100]
const BYTES = Uint8Array.of(1, 2, 3)
const ID = 'ab'.repeat(32)
const PACK = `pack/data/ab/${ID}`

const keysOf = async (root, prefix = '') =>
  (await collect(new LocalStore(root).list(prefix))).map(({ key }) => key).sort()

function newFolder(mode = 0o755, uid = -1, gid = -1) {
  const folder = fs.mkdtempSync(join(scratch, 'store-'))
  fs.chownSync(folder, uid, gid)
  fs.chmodSync(folder, mode)
  return folder
}

async function withUmask(umask, work) {
  const before = process.umask(umask)
  try {
    return await work()
  } finally {
    process.umask(before)
  }
}

/** The user has a group of their own, and is in the team. */
async function asUser(uid, work) {
  const groups = process.getgroups()
  process.setgroups([TEAM])
  process.setegid(uid)
  process.seteuid(uid)
  try {
    return await work()
  } finally {
    process.seteuid(0)
    process.setegid(0)
    process.setgroups(groups)
  }
}

function accessTo(root, path) {
  const { uid, gid, mode } = fs.statSync(join(root, path))
  return `${uid}:${gid} ${(mode & 0o7777).toString(8)}`
}

onPosix("what is written takes the folder's permissions, whatever the umask", async () => {
  for (const [top, file] of [
    [0o700, 0o600],
    [0o750, 0o640],
    [0o770, 0o660],
  ]) {
    for (const umask of [0, 0o022, 0o077]) {
      const root = newFolder(top)
      await withUmask(0, () => new LocalStore(root).put('config', BYTES))
      await withUmask(umask, () => new LocalStore(root).put(PACK, BYTES))
      const modes = ['pack', dirname(PACK), PACK].map((path) => fs.statSync(join(root, path)).mode & 0o777)
      assert.equal(modes, [top, top, file])
    }
  }
})

onPosix("a new repository obeys the umask, but for a shared folder's group, and is never open to all", async () => {
  for (const [top, umask, expected] of [
    [0o755, 0o077, '600 700 600'],
    [0o777, 0o077, '600 700 600'],
    [0o777, 0o022, '644 755 644'],
    [0o777, 0, '664 775 664'],
    [0o775, 0o077, '660 770 660'],
    [0o2750, 0o077, '640 750 640'],
  ]) {
    const root = newFolder(top)
    await withUmask(umask, () => new LocalStore(root).put('config', BYTES))
    await withUmask(0, () => new LocalStore(root).put(PACK, BYTES))
    const modes = ['config', 'pack', PACK].map((path) => (fs.statSync(join(root, path)).mode & 0o777).toString(8))
    assert.is(modes.join(' '), expected)
  }
})

onPosix('a repository with a private config stays private in an open folder', async () => {
  const root = newFolder(0o755)
  fs.writeFileSync(`${root}/config`, '', { mode: 0o600 })
  await withUmask(0o022, () => new LocalStore(root).put(`keys/${ID}`, BYTES))
  assert.is(fs.statSync(`${root}/keys/${ID}`).mode & 0o777, 0o600)
})

asRoot("what root writes belongs to the repository's owner, also in a folder that root only lent", async () => {
  for (const root of [newFolder(0o700, ANN, ANN), newFolder(0o1777)]) {
    await asUser(ANN, () => new LocalStore(root).put('config', BYTES))
    await withUmask(0o077, () => new LocalStore(root).put(PACK, BYTES))
    for (const path of ['pack', 'pack/data', dirname(PACK), PACK]) assert.match(accessTo(root, path), `${ANN}:${ANN} `)

    await asUser(ANN, async () => {
      const store = new LocalStore(root)
      assert.equal(await store.get(PACK), BYTES)
      await store.delete(PACK)
      await store.put(`pack/data/cd/${ID}`, BYTES)
    })
  }
})

asRoot("the members of a group can read and delete each other's objects", async () => {
  for (const mode of [0o770, 0o2770]) {
    const root = newFolder(mode, 0, TEAM)
    await withUmask(0o077, () => asUser(ANN, () => new LocalStore(root).put(PACK, BYTES)))
    assert.is(accessTo(root, 'pack/data'), `${ANN}:${TEAM} ${mode.toString(8)}`)

    await asUser(BOB, async () => {
      assert.equal(await new LocalStore(root).get(PACK), BYTES)
      await new LocalStore(root).delete(PACK)
    })
    assert.equal(await keysOf(root), [])
  }
})

onPosix("other programs' links, pipes and housekeeping are neither listed nor swept", async () => {
  const [root, outside] = [newFolder(), newFolder()]
  const temporary = `.larder-${'0'.repeat(24)}.tmp`
  for (const folder of ['', 'pack', 'pack/data/ab', 'snapshot', 'index']) {
    const at = join(root, folder)
    fs.mkdirSync(`${at}/@eaDir`, { recursive: true })
    fs.writeFileSync(`${at}/@eaDir/thumbnail`, '')
    fs.writeFileSync(`${at}/.DS_Store`, '')
    for (const [name, target] of Object.entries({ loop: 'loop', up: '..', gone: 'nowhere', outside }))
      fs.symlinkSync(target, `${at}/${name}`)
    execFileSync('mkfifo', [`${at}/pipe`])
  }
  assert.equal(await keysOf(root), [])

  await new LocalStore(root).put(PACK, BYTES)
  fs.mkdirSync(`${root}/nested`)
  for (const folder of [outside, `${root}/nested`]) fs.writeFileSync(`${folder}/${temporary}`, 'theirs')
  assert.equal([await keysOf(root), await new LocalStore(root).sweep()], [[PACK], 0])
})

asRoot('an unreadable folder stops a listing only if it is one of ours', async () => {
  const root = newFolder(0o755, ANN, ANN)
  await new LocalStore(root).put(PACK, BYTES)
  for (const folder of ['private', 'pack/private', 'pack/data/lost+found', 'pack/data/ab/private'])
    fs.mkdirSync(join(root, folder), 0o700)
  assert.equal(await asUser(ANN, () => keysOf(root)), [PACK])

  for (const folder of ['pack', 'pack/data', 'pack/data/ab']) {
    // The second lets it be listed, but not entered.
    for (const mode of [0, 0o400]) {
      fs.chmodSync(join(root, folder), mode)
      for (const prefix of ['', 'pack/', 'pack/data/']) await asUser(ANN, () => rejects(keysOf(root, prefix), 'DENIED'))
      await asUser(ANN, () => rejects(new LocalStore(root).get(PACK), 'UNREADABLE'))
    }
    fs.chmodSync(join(root, folder), 0o755)
  }
})

onPosix('a link in the place of something of ours is followed, and never looks absent if it is broken', async () => {
  for (const moved of ['pack', 'pack/data/ab', PACK]) {
    const [root, otherDisk] = [newFolder(), `${newFolder()}/moved`]
    await new LocalStore(root).put(PACK, BYTES)
    fs.renameSync(join(root, moved), otherDisk)
    fs.symlinkSync(otherDisk, join(root, moved))
    assert.equal(await keysOf(root), [PACK])

    fs.rmSync(otherDisk, { recursive: true })
    await rejects(new LocalStore(root).get(PACK), 'UNREADABLE', /leads nowhere/)
    for (const prefix of ['', 'pack/', 'pack/data/']) {
      if (moved === PACK) assert.equal(await keysOf(root, prefix), [PACK])
      else await rejects(keysOf(root, prefix), 'STORE_FAILED', /leads nowhere/)
    }
  }
})

test.run()
