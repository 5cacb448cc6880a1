/** What a later backup asks of Drive must follow the size of the change, not the size of the Drive. */
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { DriveServer, OTHER, unstamped } from '../../../../../sources/test/gdrive/drive-server.ts'
import { backup } from '../../../../src/library.ts'
import { collectingLog, fileBytes, quickRepo } from '../../../support.ts'
import { sourceFor } from './gdrive-cost-support.ts'

/** Four of them are for the one folder that is shared, which every run lists. */
const MOST_CALLS = 12

const SCOPES = {
  'My Drive': (drive) => [drive.root, {}],
  'a folder by path': (drive) => [drive.folder('2026', { parent: drive.folder('Work') }), { path: 'Work/2026' }],
  'a folder by id': (drive, id = drive.folder('Work')) => [id, { folderId: id }],
  'a shared drive by name': (drive) => [drive.sharedDrive('Team'), { sharedDrive: 'Team' }],
}

/** Backs up a Drive with `folders` folders of ten files, and one of each awkward thing. */
async function withBackup(scope, folders, use) {
  const drive = await DriveServer.start()
  try {
    const [top, options] = scope(drive)
    const ids = {}
    for (let f = 0; f < folders; f++) {
      const parent = drive.folder(`d${f}`, { parent: top })
      ids[`d${f}`] = parent
      for (let n = 0; n < 10; n++) ids[`d${f}/f${n}`] = drive.file(`f${n}`, `file ${f} ${n}`, { parent })
      drive.shortcut('link', ids['d0/f0'], { parent })
    }
    ids.plan = drive.doc('plan', 'words', { parent: top })
    drive.file('theirs', 'unopened', { parent: ids.d1, owner: OTHER })
    drive.shortcut('outside', drive.folder('Private', { parent: drive.rootOf(OTHER) }), { parent: top })
    drive.file('orphan', 'alone', { parent: null })
    const repository = await quickRepo()
    const run = async () => {
      drive.requests.length = 0
      const result = await backup(repository, { source: sourceFor(drive, options), log: collectingLog() })
      assert.equal(result.errors, [])
      return { ...result, calls: drive.apiCalls.map(({ call }) => call), fetched: drive.downloads.map(({ id }) => id) }
    }
    const first = await run()
    assert.ok(first.fetched.length >= folders * 10 + 2)
    assert.is(new Set(first.fetched).size, first.fetched.length, 'a file was downloaded twice')
    return await use({ drive, ids, repository, first, run })
  } finally {
    drive.close()
  }
}

for (const [name, scope] of Object.entries(SCOPES)) {
  test(`${name}, unchanged, costs at most ${MOST_CALLS} calls and no download, whatever its size`, async () => {
    const cost = (folders) =>
      withBackup(scope, folders, async ({ first, run }) => {
        const { calls, fetched, root } = await run()
        assert.is(root, first.root)
        assert.equal(fetched, [])
        assert.ok(calls.length <= MOST_CALLS, calls.join(' '))
        return calls.sort()
      })
    assert.equal(await cost(name === 'My Drive' ? 110 : 20), await cost(2))
  })

  test(`in ${name}, an edit costs one download, and a rename or a move none`, () =>
    withBackup(scope, 3, async ({ drive, ids, repository, run }) => {
      const text = async (path) => String(unstamped(await fileBytes(repository, path)))
      drive.edit(ids['d1/f1'], 'edited')
      const edited = await run()
      assert.equal(edited.fetched, [ids['d1/f1']])
      assert.ok(edited.calls.length <= MOST_CALLS + 1, edited.calls.join(' '))
      assert.is(await text('d1/f1'), 'edited')

      drive.edit(ids.plan, 'other words')
      assert.equal((await run()).fetched, [ids.plan])
      assert.is(await text('plan.docx'), 'other words')

      drive.rename(ids['d0/f2'], 'renamed')
      drive.move(ids['d0/f2'], ids.d2)
      drive.move(ids.d1, ids.d2)
      drive.update(ids['d0/f3'])
      assert.equal((await run()).fetched, [])
      assert.equal([await text('d2/renamed'), await text('d2/d1/f1')], ['file 0 2', 'edited'])
    }))
}

test.run()
