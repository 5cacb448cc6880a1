/** How later backups of Drive use the change feed, and when they do not trust it. */
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { failure, json } from '../../../../../sources/test/gdrive/drive-server.ts'
import { deleteAll, inspect, keysOf } from '../../../support.ts'
import { altered, downloaded, driveTest, failedPaths } from './gdrive-rules-support.ts'

driveTest('a rename, a move or a view of a file lists and downloads nothing', async ({ drive, run, tree }) => {
  const [a, b] = [drive.folder('a'), drive.folder('b')]
  const file = drive.file('f', 'x', { parent: a })
  drive.doc('Plan', 'y', { parent: a })
  await run()
  drive.rename(file, 'g')
  drive.move(a, b)
  drive.update(file)
  drive.delete(drive.file('never seen'))
  assert.equal(await tree(await run()), { b: '/', 'b/a': '/', 'b/a/Plan.docx': 'y', 'b/a/g': 'x' })
  assert.equal([...drive.calls('list'), ...drive.downloads], [])
})

driveTest('an edit is seen though the time stays the same', async ({ drive, run, tree }) => {
  const ids = [drive.file('f'), drive.doc('d'), drive.file('bare', 'x', { reported: { md5Checksum: undefined } })]
  drive.doc('untouched')
  await run()
  for (const id of ids) drive.edit(id, 'new', { keepTime: true })
  assert.equal(await tree(await run()), { f: 'new', 'd.docx': 'new', bare: 'new', 'untouched.docx': 'untouched' })
  assert.equal(downloaded(drive).sort(), ids.sort())
})

for (const reportsDescendants of [false, true]) {
  driveTest(
    `folders come and go whole (entries for descendants: ${reportsDescendants})`,
    async ({ drive, run, tree }) => {
      drive.reportsDescendants = reportsDescendants
      const [folderId, moving] = [drive.folder('Work'), drive.folder('m')]
      drive.file('f', 'x', { parent: drive.folder('deep', { parent: moving }) })
      const whole = { m: '/', 'm/deep': '/', 'm/deep/f': 'x' }
      const steps = [
        [() => {}, {}],
        [() => drive.move(moving, folderId), whole],
        [() => drive.trash(moving), {}],
        [() => drive.restore(moving), whole],
        [() => drive.move(moving, drive.root), {}],
        [() => drive.move(moving, folderId), whole],
        [() => drive.delete(moving), {}],
      ]
      for (const [step, expected] of steps) {
        step()
        assert.equal(await tree(await run({ folderId })), expected)
      }
    },
  )
}

driveTest('a folder that is in the trash only while it is listed loses nothing', async ({ drive, run, tree }) => {
  const folderId = drive.folder('Work')
  const parent = drive.folder('d', { parent: folderId })
  drive.file('f', 'x', { parent })
  drive.intercept = ({ query }) => void (query.q?.includes(parent) && drive.trash(parent))
  await run({ folderId })
  drive.intercept = () => {}
  drive.restore(parent)
  assert.equal(await tree(await run({ folderId })), { d: '/', 'd/f': 'x' })
})

driveTest('an excluded folder is not listed, and a rename can reveal it', async ({ drive, run, tree }) => {
  const folderId = drive.folder('Work')
  const a = drive.folder('a', { parent: folderId })
  const hidden = drive.folder('c', { parent: drive.folder('b', { parent: a }) })
  drive.file('f', 'x', { parent: hidden })
  const saved = async () => tree(await run({ folderId }, { exclude: ['/a/b/c'] }))
  assert.equal(await saved(), { a: '/', 'a/b': '/' })
  assert.not(drive.calls('list').some(({ query }) => query.q.includes(hidden)))
  await saved()
  assert.equal(drive.calls('list'), [])
  drive.rename(a, 'z')
  assert.is((await saved())['z/b/c/f'], 'x')
})

const clock = { days: 0, now: () => new Date(Date.now() + clock.days * 86_400_000), sleep: async () => {} }

driveTest(
  'a full scan finds what the feed missed, and downloads only that',
  async ({ drive, run }) => {
    const renamed = drive.file('old')
    drive.doc('Plan')
    await run()
    const causes = [
      () => ({ force: true }),
      () => drive.forgetChangeTokens(),
      () => drive.once('changes', failure(404, 'notFound')),
      () => drive.once('changes', failure(410, 'gone')),
      () => void Object.assign(clock, { days: clock.days + 31 }),
      () => ({ exclude: ['*.tmp'] }),
    ]
    for (const [i, cause] of causes.entries()) {
      const missed = drive.file(`missed ${i}`)
      for (const log of drive.logs.values()) log.pop()
      drive.rename(renamed, `name ${i}`)
      clock.days += 2
      await run()
      assert.equal(downloaded(drive), [])
      await run({}, cause())
      assert.equal(downloaded(drive), [missed])
    }
  },
  { clock },
)

driveTest('a full scan keeps a new file that listings do not show yet', async ({ drive, run, tree }) => {
  drive.file('old')
  await run()
  const late = drive.file('late')
  const hide = altered((page) => {
    page.files = page.files?.filter(({ id }) => id !== late)
  })
  drive.once('list', hide, Number.POSITIVE_INFINITY)
  assert.equal(await tree(await run({}, { force: true })), { late: 'late', old: 'old' })
})

driveTest(
  'a feed that keeps failing gives way to a new token and a full scan',
  async ({ drive, run, tree, warnings }) => {
    const file = drive.file('f')
    drive.file('untouched')
    await run()
    const lacksItem = json({ changes: [{ fileId: file }], newStartPageToken: '1' })
    const faults = [json({ changes: [] }), lacksItem, failure(403, 'odd'), failure(500, 'internalError'), 'drop']
    for (const [i, fault] of faults.entries()) {
      for (const force of [false, true]) {
        drive.edit(file, `${i} ${force}`)
        drive.once('changes', fault, Number.POSITIVE_INFINITY)
        assert.is((await tree(await run({ retryForMs: 5000 }, { force }))).f, `${i} ${force}`)
        assert.equal(downloaded(drive), [file])
        assert.is(drive.calls('startPageToken').length, 1)
        assert.is(warnings.filter((line) => line.includes('list of changes keeps failing')).length, 1)
      }
    }
    drive.intercept = () => {}
    await run()
    assert.equal([drive.calls('list'), warnings], [[], []])
  },
)

driveTest('with no token to be had, each run scans', async ({ drive, run, tree }) => {
  const file = drive.file('f')
  drive.once('startPageToken', failure(500, 'internalError'), Number.POSITIVE_INFINITY)
  await run()
  drive.edit(file, 'new')
  assert.equal(await tree(await run()), { f: 'new' })
})

driveTest('an outage that starts at the feed is waited out, and costs no scan', async ({ drive, run, tree }) => {
  const file = drive.file('f')
  await run()
  drive.edit(file, 'new')
  let refused = 0
  drive.intercept = ({ call }) =>
    (call === 'changes' || refused > 0) && refused++ < 9 ? failure(503, 'backendError') : undefined
  assert.equal(await tree(await run()), { f: 'new' })
  assert.equal(drive.calls('list'), [])
})

driveTest('an old gap that cannot be looked up costs a scan, and not the run', async ({ drive, run, tree }) => {
  drive.file('good')
  const orphan = drive.file('bad', 'x', { parent: null })
  drive.intercept = ({ id }) => (id === orphan ? failure(403, 'odd') : undefined)
  for (let night = 0; night < 2; night++) assert.equal(failedPaths(await run()), ['Orphaned files/bad'])
  drive.intercept = () => {}
  assert.is((await tree(await run()))['Orphaned files/bad'], 'x')
})

driveTest('what failed is tried again, with no new entry for it', async ({ drive, run, tree }) => {
  const folderId = drive.folder('Work')
  drive.file('good', 'x', { parent: folderId })
  const file = drive.file('bad', 'y', { parent: folderId })
  const parent = drive.folder('d', { parent: folderId })
  drive.file('f', 'z', { parent })
  drive.intercept = ({ call, id, query }) =>
    (call === 'download' && id === file) || query.q?.includes(parent) ? failure(403, 'odd') : undefined
  for (let night = 0; night < 2; night++) assert.equal(failedPaths(await run({ folderId })), ['bad', 'd'])
  drive.intercept = () => {}
  assert.equal(await tree(await run({ folderId })), { good: 'x', bad: 'y', d: '/', 'd/f': 'z' })
  assert.is(drive.downloads.length, 2)
})

driveTest('a parent that has lost its data or its tree is not trusted', async ({ drive, run, tree, repository }) => {
  drive.file('f', 'x', { parent: drive.folder('d') })
  await run()
  const { store } = await inspect(repository)
  for (const prefix of ['pack/data/', 'pack/tree/']) {
    assert.not.equal(await keysOf(store, prefix), [])
    await deleteAll(store, prefix)
    assert.equal(await tree(await run()), { d: '/', 'd/f': 'x' })
    assert.is(drive.calls('list').length > 0, prefix === 'pack/tree/')
  }
})

test.run()
