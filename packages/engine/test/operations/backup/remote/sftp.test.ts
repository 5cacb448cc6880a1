import * as fs from 'node:fs'
import { userInfo } from 'node:os'
import { join } from 'node:path'
import { MiB } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { sshdTest, startRelay, startSshd } from '../../../../../../test/support/sshd.ts'
import { spoiler } from '../../../../../stores/test/sftp/spoiler.ts'
import { listSnapshots, sftpSource } from '../../../../src/library.ts'
import {
  allEntries,
  assertSameTrees,
  fileBytes,
  noise,
  quickRepo,
  rejects,
  restored,
  special,
  symlink,
  writeTree,
} from '../../../support.ts'
import { dated, datedDir, gapsOf, noWait, onceAt, SECONDS, WHOLE, watched } from './support.ts'

/** Permissions do not bind root, unless it gives up its capabilities. */
const WITHOUT_POWERS = 'setpriv --bounding-set=-all /usr/lib/openssh/sftp-server'

let sshd: Awaited<ReturnType<typeof startSshd>>

async function served(tree, options = {}) {
  sshd ??= await startSshd(process.getuid!() === 0 ? { subsystem: WITHOUT_POWERS } : {})
  const root = writeTree(datedDir(tree))
  const repository = await quickRepo()
  const run = ({ path = root, port = sshd.port, sleep = noWait, ...rest } = {}) => {
    const source = sftpSource(sshd.location(path, port), { sshCommand: sshd.sshCommand, sleep, ...options })
    return watched(repository, source, rest)
  }
  const rewrite = (name, content, seconds) => {
    fs.writeFileSync(join(root, name), content)
    fs.utimesSync(join(root, name), seconds, seconds)
  }
  return { root, repository, run, rewrite, text: async (path) => `${await fileBytes(repository, path)}` }
}

const namesIn = async (repository) => (await allEntries(repository)).map(({ path }) => path)

sshdTest('modes, owners, times, links and odd names come back, and only what changed is read again', async () => {
  const { root, repository, run, rewrite } = await served({
    'bad\udcff\n *': dated('odd', { mode: 0o4755, uid: 1234, gid: 5678 }),
    empty: dated(''),
    exact: dated(noise(2 * MiB, '1')),
    folder: datedDir({ inner: dated('a'), hollow: datedDir({}, { mode: 0o1777 }) }),
    loop: symlink('.', WHOLE),
    nowhere: symlink('no\udcfe/where', WHOLE),
    pipe: special('fifo', WHOLE),
  })
  assert.equal((await run()).errors, [])
  assertSameTrees(await restored(repository), root)
  assert.is((await allEntries(repository)).find(({ path }) => path === 'empty').user, userInfo().username)
  const [{ source }] = (await listSnapshots(repository)).snapshots
  assert.equal([source.type, source.account, source.paths], ['sftp', `${sshd.user}@127.0.0.1:${sshd.port}`, [root]])

  const again = await run({ skipUnchanged: true })
  assert.equal([again.opened, again.skipped], [[], true])
  rewrite('folder/inner', 'b', SECONDS - 1)
  fs.chmodSync(join(root, 'empty'), 0o444)
  assert.equal((await run()).opened, ['inner'])
  assertSameTrees(await restored(repository), root)
  assert.is((await run({ force: true })).opened.length, 4)
})

sshdTest("a second write in the second of the listing is saved, whatever the server's clock says", async () => {
  const { run, rewrite, text } = await served({ note: dated('old') })
  const waits: number[] = []
  const sleep = async (milliseconds) => {
    waits.push(milliseconds)
    rewrite('note', 'new', SECONDS)
  }
  await run({ sleep })
  assert.equal([waits.length, await text('note')], [1, 'new'])
})

sshdTest('what cannot be read is a named gap, also in a folder that lists as empty', async () => {
  const { root, run, repository } = await served({
    fine: dated('a'),
    secret: dated('b', { mode: 0 }),
    closed: datedDir({ a: dated('c') }, { mode: 0 }),
    unenterable: datedDir({ a: dated('d') }, { mode: 0o444 }),
  })
  const gaps = gapsOf(await run())
  for (const name of ['closed', 'unenterable']) fs.chmodSync(join(root, name), 0o755)
  assert.equal(Object.keys(gaps).sort(), ['closed', 'secret', 'unenterable'])
  for (const message of Object.values(gaps)) assert.match(message, 'Permission denied')
  assert.equal(await namesIn(repository), ['closed', 'fine', 'unenterable'])
})

sshdTest('a name that the listing lacks is deleted only if the server says that it is not there', async () => {
  const { root, run, repository } = await served({ kept: symlink('a'), hidden: dated('b') })
  await run({ job: 'j', account: 'a' })
  fs.rmSync(join(root, 'hidden'))

  // This server refuses each look at a name, as any does for a mount point that has died.
  const refusing = await startSshd({ subsystem: 'internal-sftp -P lstat' })
  const { sshCommand, location } = refusing
  const runThere = async () => {
    const source = sftpSource(location(root), { sshCommand, sleep: noWait })
    return Object.keys(gapsOf(await watched(repository, source, { job: 'j', account: 'a' })))
  }
  assert.equal([await runThere(), await runThere()], [['hidden'], ['hidden']])
  assert.equal((await run({ job: 'j', account: 'a' })).errors, [])
})

sshdTest('a listing that lacks a file which is still there does not pass for its deletion', async () => {
  const { sshCommand, plan } = spoiler()
  const { root, run } = await served({ kept: dated('a'), hidden: dated('b') }, { sshCommand })
  await run()
  plan({ drop: 'hidden' })
  assert.match(gapsOf(await run()).hidden ?? '', 'leaves it out')
  plan({})
  assert.equal((await run()).errors, [])
  fs.rmSync(join(root, 'hidden'))
  assert.equal((await run()).errors, [])
})

sshdTest('a root that is missing, emptied, or taken away in mid-run makes no snapshot', async () => {
  const { root, run, repository } = await served({ a: dated('a'), b: datedDir({ c: dated('c') }) })
  await run()
  await rejects(run({ path: `${root}/typo` }), 'SOURCE_FAILED', /typo does not exist/)

  const empty = () => {
    for (const name of fs.readdirSync(root)) fs.rmSync(join(root, name), { recursive: true })
  }
  await rejects(run({ onList: (name) => name === 'b' && empty() }), 'SOURCE_FAILED', /emptied during the backup/)
  await rejects(run(), 'EMPTY_SOURCE', /held 2 files/)
  assert.is((await listSnapshots(repository)).snapshots.length, 1)
})

sshdTest('a deletion in mid-run is no gap, a renamed folder is, and a fifo is never opened', async () => {
  const inner = () => datedDir({ a: dated('a') })
  const tree = {
    gone: dated('a'),
    piped: dated('b'),
    one: datedDir({ deleted: inner() }),
    two: datedDir({ moved: inner() }),
  }
  const { root, run, repository } = await served(tree)
  const onList = (name) => {
    if (name === 'deleted') fs.rmSync(join(root, 'one/deleted'), { recursive: true })
    if (name === 'moved') fs.renameSync(join(root, 'two/moved'), join(root, 'two/elsewhere'))
  }
  const onRead = (name) => {
    fs.rmSync(join(root, name))
    if (name === 'piped') writeTree(special('fifo'), join(root, name))
  }
  assert.equal(Object.keys(gapsOf(await run({ onList, onRead }))), ['two/moved'])
  const files = (await allEntries(repository)).filter(({ type }) => type !== 'dir')
  assert.equal(
    files.map(({ path, type }) => [path, type]),
    [['piped', 'fifo']],
  )
})

sshdTest('cut connections lose nothing, and a file that is replaced meanwhile is not spliced', async () => {
  const { root, run, rewrite, repository } = await served({ large: dated(noise(11 * MiB, '1')), small: dated('a') })
  const relay = await startRelay(sshd.port, { cutAfterBytes: 6 * MiB })
  const replace = () => {
    rewrite('large', noise(11 * MiB, '2'), SECONDS + 1)
    relay.cut()
  }
  const result = await run({ port: relay.port, onRead: onceAt('large', 1, replace) })
  relay.close()
  assert.equal([result.errors, result.opened], [[], ['large', 'large', 'small']])
  assert.ok(relay.cuts > 1)
  assertSameTrees(await restored(repository), root)
})

sshdTest('a growing log is saved whole, and a file that is rewritten all the time is flagged', async () => {
  const { root, run, rewrite, text } = await served({ log: dated('line\n'), busy: dated('00') })
  let writes = 10
  const onRead = (name) => {
    if (name === 'log') fs.appendFileSync(join(root, name), 'line\n')
    // Its size and its second stay the same from the first write on.
    else rewrite(name, `${writes++}`, SECONDS + 1)
  }
  assert.equal(gapsOf(await run({ onRead })), {
    busy: 'it kept changing while it was read, so what was saved may mix old and new',
  })
  assert.match(await text('log'), /^(line\n){2,}$/)
  assert.equal((await run()).opened, ['busy', 'log'])
})

sshdTest('a stopped backup resumes in mid-file', async () => {
  const { root, run, repository } = await served({ a: dated('a'), large: dated(noise(20 * MiB, '3')) })
  const stop = new AbortController()
  await rejects(run({ signal: stop.signal, onRead: onceAt('large', 10 * MiB, () => stop.abort()) }), 'INTERRUPTED')
  assert.match((await run()).opened.join(), /^large@\d+$/)
  assertSameTrees(await restored(repository), root)
})

sshdTest(
  'exclusions take paths of the server, ignore files and markers, and what they leave out is not listed',
  async () => {
    const inner = () => datedDir({ a: dated('a') })
    const { root, run, repository } = await served({
      '.larderignore': dated('ignored/\n'),
      absolute: inner(),
      ignored: inner(),
      marked: datedDir({ '.nobackup': dated(''), a: dated('a') }),
    })
    const listed: string[] = []
    const exclusions = { exclude: [`${root}/absolute`], excludeIfPresent: [{ name: '.nobackup' }] }
    await run({ ...exclusions, onList: (name) => listed.push(name), onProgress() {} })
    assert.equal(await namesIn(repository), ['.larderignore', 'marked', 'marked/.nobackup'])
    assert.equal(listed, ['', 'marked'])
  },
)

const onLinux = process.platform === 'linux' ? sshdTest : test.skip

onLinux('one file can be the source, and is read to its end whatever size is listed', async () => {
  const { run, text } = await served({})
  await run({ path: '/proc/version' })
  assert.is(await text('version'), fs.readFileSync('/proc/version', 'utf8'))
  assert.equal((await run({ path: '/proc/version' })).opened, ['version'])
})

test.run()
