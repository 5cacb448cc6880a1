/** What the user's change log does not tell, and what lies outside My Drive. */
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { failure, ME, OTHER } from '../../../../../sources/test/gdrive/drive-server.ts'
import { rejects } from '../../../support.ts'
import { altered, downloaded, driveTest, failedPaths } from './gdrive-rules-support.ts'

const listed = (drive, id) =>
  drive.calls('list').filter(({ query }) => query.q?.includes(id) && !query.pageToken).length

const PLACES = {
  "another's folder in My Drive": (drive) => [drive.folder('top', { owner: OTHER }), {}],
  "the user's shared folder": (drive) => [drive.folder('top'), {}],
  "another's folder that is shared with the user": (drive) => [
    drive.folder('top', { parent: drive.rootOf(OTHER), sharedWith: [ME] }),
    { sharedWithMe: true },
  ],
  'a drive of which the user is no member': (drive) => [
    drive.folder('top', { parent: drive.sharedDrive('Not ours', [OTHER]), sharedWith: [ME] }),
    { sharedWithMe: true },
  ],
}

for (const [name, make] of Object.entries(PLACES)) {
  driveTest(`what others do in ${name} is in the next snapshot`, async ({ drive, run, tree }) => {
    const [top, options] = make(drive)
    const inside = { parent: drive.folder('in', { parent: top }), owner: OTHER }
    const [edited, deleted] = ['edited', 'deleted', 'same'].map((each) => drive.file(each, 'old', inside))
    await run(options)

    const entries = drive.logs.get(ME).length
    drive.edit(edited, 'new')
    drive.delete(deleted)
    const added = drive.file('added', 'new', inside)
    assert.is(drive.logs.get(ME).length, entries)
    const files = { 'top/in/added': 'new', 'top/in/edited': 'new', 'top/in/same': 'old' }
    assert.equal(await tree(await run(options)), { top: '/', 'top/in': '/', ...files })
    assert.equal(downloaded(drive).sort(), [edited, added].sort())
    assert.equal(drive.calls('startPageToken'), [])
    assert.not(drive.calls('list').some(({ query }) => query.corpora === 'user'))
  })
}

driveTest("others' files stay in view when a folder is no longer shared", async ({ drive, run, tree }) => {
  const parent = drive.folder('d')
  const idle = drive.folder('private')
  for (let i = 0; i < 8; i++) drive.folder(`more ${i}`, { parent: idle })
  const file = drive.file('theirs', 'one', { parent, owner: OTHER })
  drive.unshare(parent, OTHER)
  assert.is((await tree(await run()))['d/theirs'], 'one')
  drive.edit(file, 'two')
  assert.is((await tree(await run()))['d/theirs'], 'two')
  assert.is(listed(drive, idle), 0)
})

for (const isRoot of [false, true]) {
  driveTest(
    `what others add to a folder that is shared only between two runs is saved (root: ${isRoot})`,
    async (t) => {
      const { drive, run, tree } = t
      const folderId = drive.folder('Drop')
      const deep = drive.folder('deep', { parent: drive.folder('in', { parent: folderId }) })
      const elsewhere = drive.folder('elsewhere')
      const options = isRoot ? { folderId } : {}
      const path = `${isRoot ? '' : 'Drop/'}in/deep/theirs`
      await run(options)

      drive.share(folderId, OTHER)
      const file = drive.file('theirs', 'one', { parent: deep, owner: OTHER })
      drive.unshare(folderId, OTHER)
      assert.is((await tree(await run(options)))[path], 'one')
      assert.is(listed(drive, elsewhere), 0)
      drive.edit(file, 'two')
      assert.is((await tree(await run(options)))[path], 'two')
    },
  )
}

driveTest('a shortcut whose target cannot be looked up costs no file', async ({ drive, run, tree, warnings }) => {
  const target = drive.file('target', 'x', { parent: drive.rootOf(OTHER) })
  drive.shortcut('link', target)
  drive.file('f')
  for (const reply of [failure(500, 'internalError'), failure(403, 'forbidden')]) {
    drive.intercept = ({ id }) => (id === target ? reply : undefined)
    const link = `-> https://drive.google.com/open?id=${target}`
    assert.equal(await tree(await run({}, { force: true })), { f: 'f', link })
    assert.match(warnings.join(), /Only the link is kept/)
  }
})

driveTest("a folder that is refused when others' items are sought is a gap, and costs no other", async (context) => {
  const { drive, run } = context
  drive.file('f', 'x', { parent: drive.folder('good') })
  const bad = drive.folder('bad')
  drive.intercept = ({ query }) => (query.q?.includes(bad) ? failure(404, 'notFound') : undefined)
  assert.equal(failedPaths(await run()), ['bad'])
})

driveTest("another's folder that cannot be listed is a gap, not an empty folder", async ({ drive, run, tree }) => {
  drive.file('mine')
  const parent = drive.folder('d', { owner: OTHER })
  drive.file('f', 'x', { parent })
  await run()
  drive.intercept = ({ query }) => (query.q?.includes(parent) ? failure(403, 'odd') : undefined)
  assert.equal(failedPaths(await run()), ['d'])
  drive.intercept = () => {}
  assert.is((await tree(await run()))['d/f'], 'x')
})

driveTest("the user's file is kept when another takes its folder away unlogged", async ({ drive, run, tree }) => {
  const theirs = drive.folder('Theirs', { owner: OTHER })
  drive.file('mine', 'x', { parent: theirs, owner: ME })
  drive.get(theirs).sharedWith = []
  await run()
  drive.move(theirs, drive.rootOf(OTHER), { by: OTHER })
  assert.equal(await tree(await run()), { 'Orphaned files': '/', 'Orphaned files/mine': 'x' })
})

driveTest("another's file that falls between two pages is not taken for deleted", async ({ drive, run, tree }) => {
  const parent = drive.folder('d', { owner: OTHER })
  for (const name of 'abcd') drive.file(name, 'x', { parent })
  const whole = await tree(await run())
  const lose = altered((page) => void page.files?.pop())
  let times = 0
  drive.intercept = ({ query }) => (query.q?.includes(parent) && times++ === 0 ? lose : undefined)
  assert.equal(await tree(await run()), whole)
})

driveTest('edits elsewhere repeat no listing, and edits within repeat it once', async ({ drive, run }) => {
  const folderId = drive.folder('Work')
  const inside = [...'abcd'].map((name) => drive.file(name, name, { parent: folderId }))
  for (const [busy, passes] of [
    [drive.file('elsewhere'), 1],
    [inside[0], 2],
  ]) {
    drive.intercept = ({ call }) => void (call === 'list' && drive.update(busy))
    await run({ folderId }, { force: true })
    assert.is(listed(drive, folderId), passes)
  }
})

driveTest('computers have a folder of their own, whatever is excluded', async ({ drive, run, tree }) => {
  const file = drive.file('f', 'one', { parent: drive.folder('Desktop', { parent: drive.computer('My PC') }) })
  drive.folder('lost', { parent: null })
  const folders = ['Computers', 'Computers/My PC', 'Computers/My PC/Desktop', 'Orphaned files', 'Orphaned files/lost']
  const expected = Object.fromEntries(folders.map((path) => [path, '/']))
  assert.equal(await tree(await run()), { ...expected, 'Computers/My PC/Desktop/f': 'one' })
  drive.edit(file, 'two')
  assert.equal(await tree(await run()), { ...expected, 'Computers/My PC/Desktop/f': 'two' })
  assert.equal(drive.calls('list'), [])
  for (let night = 0; night < 2; night++) {
    assert.equal(Object.keys(await tree(await run({}, { exclude: ['My PC', 'Orph*'] }))), ['Computers'])
  }
})

driveTest("a pattern that starts with the drive's name does not miss in silence", async (t) => {
  const { drive, run, warnings } = t
  drive.file('secret', 'x', { parent: drive.folder('Private') })
  for (const pattern of ['My Drive/Private', '/My Drive/Private/', 'gdrive:My Drive/Private']) {
    await run({}, { exclude: [pattern] })
    assert.match(warnings.join(), /matched nothing, and "Private" is not left out/, pattern)
  }
  await run({}, { exclude: ['/Private', 'My Drive/absent', 'Team/Private'] })
  assert.equal(warnings, [])
})

driveTest('files that only move are no mass change, and those that are rewritten too are', async (context) => {
  const { drive, run, warnings } = context
  const parent = drive.folder('Photos')
  const ids = Array.from({ length: 100 }, (_, i) => drive.file(`f${i}`, `${i}`, { parent }))
  await run()
  drive.rename(parent, 'Pictures')
  await run()
  assert.equal(warnings, [])
  drive.rename(parent, 'Locked')
  for (const id of ids.slice(40)) drive.edit(id, 'encrypted')
  await run()
  assert.match(warnings.join(), /60 of the 100 files/)
})

driveTest("a folder's address will do for its id, in all its forms", async ({ drive, run, tree, snapshots }) => {
  const id = drive.folder('Old', { parent: drive.rootOf(OTHER), sharedWith: [ME], resourceKey: '0-k_Y' })
  drive.file('f', 'x', { parent: id })
  const ends = [`drive/folders/${id}?`, `drive/u/1/folders/${id}/?usp=sharing&`, `open?id=${id}&`]
  ends.push(`folderview?id=${id}&`, `a/example.com/drive/mobile/folders/above/${id}?`)
  const addresses = ends.map((end) => `https://drive.google.com/${end}resourcekey=0-k_Y`)
  const choices = [{ path: addresses[0] }, { folderId: `${id}?resourcekey=0-k_Y` }, { folderId: addresses[0].slice(8) }]
  for (const options of [...choices, ...addresses.map((folderId) => ({ folderId }))]) {
    assert.equal(await tree(await run(options)), { f: 'x' })
    assert.not(drive.requests.some(({ url }) => url.includes('0-k_Y')))
  }
  assert.equal([...new Set((await snapshots()).map(({ source }) => JSON.stringify(source.paths)))], [`["${id}"]`])
  await rejects(run({ folderId: id }), 'SOURCE_FAILED', /resource key/)
})

driveTest("a shared drive's address leads to its own history, and a wrong one is refused", async (context) => {
  const { drive, run, snapshots } = context
  const team = drive.sharedDrive('Team')
  drive.get(team).reported = { name: 'Drive' }
  const address = `https://drive.google.com/drive/u/0/folders/${team}`
  const first = await run({ sharedDrive: address })
  assert.is((await run({ path: address })).parent, first.snapshot)
  assert.equal(
    (await snapshots()).map(({ source }) => source.name),
    ['Team', 'Team'],
  )

  for (const path of [
    'https://example.com/drive/folders/x',
    'https://drive.google.com/drive/recent',
    `${address}?resourcekey=%0A`,
  ]) {
    await rejects(run({ path }), 'USAGE', /^That is not the address of a folder/)
  }
  await rejects(run({ path: address, sharedWithMe: true }), 'USAGE', /only one/)
  await rejects(run({ path: `https://drive.google.com/file/d/${drive.file('f')}/view` }), 'USAGE', /not a folder/)
})

test.run()
