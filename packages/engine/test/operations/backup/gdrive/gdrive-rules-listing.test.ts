/** What a backup of Drive covers, and how it names what it finds. */
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { failure, json, ME, OTHER } from '../../../../../sources/test/gdrive/drive-server.ts'
import { rejects } from '../../../support.ts'
import { altered, driveTest, failedPaths } from './gdrive-rules-support.ts'

driveTest('the token is taken first, and every page is read, short or empty', async ({ drive, run, tree }) => {
  drive.pageSize = 4
  for (let i = 0; i < 20; i++) drive.file(`f${i}`, 'x', { parent: drive.folder(`d${i}`) })
  drive.trash(drive.file('binned'))
  assert.is(Object.keys(await tree(await run())).length, 40)
  assert.is(drive.calls('startPageToken', 'list')[0].call, 'startPageToken')
  assert.not(drive.calls('list').some(({ query }) => query.q && !query.q.includes("not 'me' in owners")))
})

driveTest("another's file that arrives just before the token is found", async ({ drive, run, tree }) => {
  drive.intercept = ({ call }) => {
    if (call === 'startPageToken') drive.file('theirs', 'x', { parent: drive.root, owner: OTHER })
  }
  assert.equal(await tree(await run()), { theirs: 'x' })
})

driveTest('a refused page token starts the listing over', async ({ drive, run, tree }) => {
  for (const name of 'abcd') drive.file(name)
  let refused = 0
  drive.intercept = ({ query }) => (query.pageToken && refused++ === 0 ? failure(400, 'invalid') : undefined)
  assert.equal(Object.keys(await tree(await run())), [...'abcd'])
})

driveTest('an item that an edit pushed out of the pages is still found', async ({ drive, run, tree }) => {
  for (const name of 'abcd') drive.file(name)
  const lose = altered((page) => {
    drive.update(page.files[0].id)
    page.files.pop()
  })
  drive.once('list', lose)
  assert.equal(Object.keys(await tree(await run())), [...'abcd'])
})

driveTest('an incomplete search or a failed page makes no snapshot', async ({ drive, run, snapshots }) => {
  drive.file('a')
  const faults = [json({ incompleteSearch: true, files: [] }), failure(403, 'odd'), failure(503, 'x'), json([]), 'drop']
  for (const fault of faults) {
    drive.once('list', fault, Number.POSITIVE_INFINITY)
    await rejects(run({ retryForMs: 500 }), 'SOURCE_FAILED')
  }
  assert.equal(await snapshots(), [])
})

driveTest('a root that is missing, trashed or a file stops the backup', async ({ drive, run, snapshots }) => {
  const folderId = drive.folder('Work')
  drive.file('a')
  await rejects(run({ path: 'work' }), 'SOURCE_FAILED', /no folder "work" in "My Drive"/)
  await rejects(run({ path: 'a' }), 'USAGE', /not a folder/)
  drive.once('list', failure(404, 'notFound'))
  await rejects(run({ folderId }), 'SOURCE_FAILED', /404/)
  drive.trash(folderId)
  await rejects(run({ folderId }), 'SOURCE_FAILED', /trash/)
  drive.delete(folderId)
  await rejects(run({ folderId }), 'SOURCE_FAILED', /no folder with the id/)
  assert.equal(await snapshots(), [])
})

driveTest('options that cannot be right are refused before any call', async ({ drive, run }) => {
  await rejects(run({ folderId: 'x', sharedWithMe: true }), 'USAGE', /only one/)
  await rejects(run({ exportFormats: { document: 'xlsx' } }), 'USAGE', /docx, odt/)
  await rejects(run({ exportFormats: { constructor: 'pdf' } }), 'USAGE', /spreadsheet/)
  await rejects(run({ apiUrl: 'nowhere' }), 'USAGE', /address/)
  await rejects(run({ connections: 0 }), 'USAGE', /connections/)
  assert.equal(drive.requests, [])
})

driveTest('a path is quoted, and its history outlives a rename', async ({ drive, run, tree, snapshots }) => {
  const folder = drive.folder("it's \\", { parent: drive.folder('Work') })
  drive.file('a', 'x', { parent: folder })
  const first = await run({ path: "Work/it's \\" })
  assert.equal(await tree(first), { a: 'x' })
  assert.equal((await snapshots())[0].source, {
    type: 'gdrive',
    account: ME,
    paths: [folder],
    name: "My Drive/Work/it's \\",
    job: undefined,
  })
  drive.rename(folder, 'a/b')
  assert.is((await run({ path: 'Work/a／b' })).parent, first.snapshot)
})

driveTest('an ambiguous name lists the candidates', async ({ drive, run }) => {
  const both = (ids) => new RegExp(ids.map((id) => `(?=.*${id})`).join(''))
  const folders = [drive.folder('Work'), drive.folder('Work')]
  await rejects(run({ path: 'Work' }), 'AMBIGUOUS', both(folders))
  const drives = [drive.sharedDrive('Team'), drive.sharedDrive('Team')]
  await rejects(run({ sharedDrive: 'Team' }), 'AMBIGUOUS', both(drives))
  await rejects(run({ sharedDrive: 'Other' }), 'SOURCE_FAILED', both(drives))
})

driveTest('a shared drive is read with its own log', async ({ drive, run, tree }) => {
  const team = drive.sharedDrive('Team')
  const file = drive.file('a', 'one', { parent: drive.folder('d', { parent: team }) })
  drive.file('mine')
  assert.equal(await tree(await run({ sharedDrive: 'Team' })), { d: '/', 'd/a': 'one' })
  drive.edit(file, 'two')
  drive.rename(team, 'Crew')
  assert.equal(await tree(await run({ sharedDrive: team })), { d: '/', 'd/a': 'two' })
  assert.equal(drive.calls('list'), [])
  assert.equal(await tree(await run()), { mine: 'mine' })
})

driveTest('shared folders are walked, for files that were never opened', async ({ drive, run, tree }) => {
  drive.file('theirs', 'x', { parent: drive.folder('Ours'), owner: OTHER })
  assert.equal(await tree(await run()), { Ours: '/', 'Ours/theirs': 'x' })
})

driveTest('what is shared with the user comes and goes', async ({ drive, run, tree }) => {
  const theirs = drive.folder('Theirs', { parent: drive.rootOf(OTHER) })
  const inner = drive.file('a', 'one', { parent: theirs })
  const foreign = drive.folder('Foreign', { parent: drive.sharedDrive('Not ours', [OTHER]) })
  const far = drive.file('b', 'one', { parent: foreign })
  for (const id of [theirs, foreign]) drive.share(id)
  const saved = async () => tree(await run({ sharedWithMe: true }))
  assert.equal(await saved(), { Foreign: '/', 'Foreign/b': 'one', Theirs: '/', 'Theirs/a': 'one' })
  drive.edit(far, 'two')
  drive.share(inner)
  drive.unshare(theirs)
  assert.equal(await saved(), { Foreign: '/', 'Foreign/b': 'two', a: 'one' })
})

driveTest('a folder in a shared drive is followed, by members and by guests', async ({ drive, run, tree }) => {
  for (const members of [[ME], [OTHER]]) {
    const folderId = drive.folder('Work', { parent: drive.sharedDrive('Team', members) })
    drive.share(folderId)
    const ids = ['a', 'b'].map((name) => drive.file(name, 'one', { parent: folderId }))
    await run({ folderId })
    drive.edit(ids[0], 'two')
    drive.delete(ids[1])
    assert.equal(await tree(await run({ folderId })), { a: 'two' })
    assert.is(drive.calls('list').length === 0, members[0] === ME)
  }
})

driveTest('a folder of limited access is reported, and read once it opens', async ({ drive, run, tree }) => {
  drive.file('a')
  const folder = drive.folder('Locked', { canListChildren: false })
  drive.file('b', 'b', { parent: folder })
  assert.equal(failedPaths(await run()), ['Locked'])
  drive.get(folder).canListChildren = true
  assert.is((await tree(await run()))['Locked/b'], 'b')
})

driveTest('resource keys are shown', async ({ drive, run, tree }) => {
  const parent = drive.folder('Old', { resourceKey: 'k1' })
  drive.file('a', 'x', { parent, resourceKey: 'k2', owner: OTHER })
  assert.equal(await tree(await run()), { Old: '/', 'Old/a': 'x' })
})

driveTest('a folder with many folders is not listed one by one', async ({ drive, run, records }) => {
  drive.ragged = false
  const parent = drive.folder('Work')
  for (let i = 0; i < 120; i++) drive.folder('inner', { parent: drive.folder(`d${i}`, { parent }) })
  assert.is(Object.keys(await records(await run({ path: 'Work' }))).length, 240)
  assert.ok(drive.calls('list').length < 60)
})

driveTest('names are safe, distinct and stable, and the originals are kept', async ({ drive, run, records }) => {
  const first = drive.file('a.docx')
  const names = ['a.docx', 'a/b', 'a／b', '.', '..', '', 'nul\0', '\ud800', `${'é'.repeat(300)}.txt`, '😀'.repeat(99)]
  const ids = names.map((name) => drive.file(name, 'x'))
  ids.push(drive.doc('a'), drive.folder('a.docx'))
  const result = await run()
  const before = await records(result)
  assert.equal(result.errors, [])
  assert.is(before['a.docx'].sourceId, first)
  assert.equal([before['a／b'].extra.name, before['a／b'].extra.owner], ['a/b', ME])
  const nameOf = (saved, id) => Object.values(saved).find(({ sourceId }) => sourceId === id).name
  for (const id of ids) assert.ok(Buffer.byteLength(nameOf(before, id)) <= 255)
  assert.match(nameOf(before, ids[0]), /^a \([0-9a-f]{8}\)\.docx$/)
  assert.match(nameOf(before, ids[8]), /^é+ \([0-9a-f]{8}\)\.txt$/)

  drive.file('a.docx')
  drive.file(nameOf(before, ids[0]).toUpperCase())
  const after = await records(await run())
  for (const id of [first, ...ids]) assert.is(nameOf(after, id), nameOf(before, id))
  drive.file(nameOf(before, ids[0]))
  assert.is(Object.keys(await records(await run())).length, ids.length + 4)
})

driveTest('an excluded rival still claims its name', async ({ drive, run, tree }) => {
  const large = drive.file('a', 'x'.repeat(100))
  drive.file('a', 'small')
  const saved = async () => tree(await run({}, { excludeLargerThan: 50 }))
  const first = await saved()
  assert.match(Object.keys(first).join(), /^a \(\w+\)$/)
  assert.equal(await saved(), first)
  drive.delete(large)
  assert.equal(await saved(), { a: 'small' })
})

driveTest('shortcuts are links, and those that lead outside are named', async ({ drive, run, tree, warnings }) => {
  const work = drive.folder('Work')
  const parent = drive.folder('d', { parent: work })
  const [inside, outside, gone] = [drive.doc('Plan', 'x', { parent: work }), drive.file('out'), drive.file('gone')]
  for (const [name, id] of Object.entries({ inside, outside, gone, up: work })) drive.shortcut(name, id, { parent })
  drive.delete(gone)
  const web = (id) => `-> https://drive.google.com/open?id=${id}`
  const links = { 'd/inside': '-> ../Plan.docx', 'd/outside': web(outside), 'd/gone': web(gone), 'd/up': '-> ..' }
  for (let night = 0; night < 2; night++) {
    assert.equal(await tree(await run({ folderId: work })), { d: '/', 'Plan.docx': 'x', ...links })
    assert.equal(warnings.map((line) => /shortcut "(.*)" points outside/.exec(line)[1]).sort(), ['d/gone', 'd/outside'])
  }
  assert.is(drive.apiCalls.length, 3)
  drive.rename(inside, 'New')
  assert.is((await tree(await run({ folderId: work })))['d/inside'], '-> ../New.docx')
})

driveTest('an item with several parents is in each', async ({ drive, run, tree }) => {
  const parents = [drive.folder('a'), drive.folder('b')]
  drive.file('f', 'x', { parent: parents })
  assert.equal(await tree(await run()), { a: '/', 'a/f': 'x', b: '/', 'b/f': 'x' })
  drive.delete(parents[0])
  assert.equal(await tree(await run()), { b: '/', 'b/f': 'x' })
})

driveTest('orphans are kept, also those that a lost folder leaves', async ({ drive, run, tree }) => {
  const orphan = drive.file('lost', 'x', { parent: null })
  const theirs = drive.folder('Theirs', { parent: drive.root, owner: OTHER })
  drive.file('mine', 'y', { parent: theirs, owner: ME })
  assert.is((await tree(await run()))['Orphaned files/lost'], 'x')
  assert.is((await tree(await run()))['Orphaned files/lost'], 'x')
  drive.move(orphan, drive.root)
  drive.update(theirs, { sharedWith: [] })
  drive.move(theirs, drive.rootOf(OTHER))
  assert.equal(await tree(await run()), { lost: 'x', 'Orphaned files': '/', 'Orphaned files/mine': 'y' })
})

driveTest("the folder of orphans has My Drive's time, in every run", async ({ drive, run, records, snapshots }) => {
  drive.file('lost', 'x', { parent: null })
  const time = async () => (await records(await run()))['Orphaned files'].mtime
  const times = [await time(), await time()]
  const [{ root }] = await snapshots()
  assert.ok(root.mtime > 0n)
  assert.equal(times, [root.mtime, root.mtime])
})

driveTest('excluded orphans count as in a full scan', async ({ drive, run, tree }) => {
  const orphan = drive.file('a.tmp', 'x', { parent: null })
  const saved = async () => Object.keys(await tree(await run({}, { exclude: ['*.tmp'] })))
  assert.equal([await saved(), await saved()], [['Orphaned files'], ['Orphaned files']])
  drive.file('b')
  assert.equal(await saved(), ['Orphaned files', 'b'])
  drive.delete(orphan)
  assert.equal(await saved(), ['b'])
})

driveTest('an empty My Drive draws a warning', async ({ run, warnings }) => {
  await run()
  assert.match(warnings.join(), /My Drive is empty/)
})

test.run()
