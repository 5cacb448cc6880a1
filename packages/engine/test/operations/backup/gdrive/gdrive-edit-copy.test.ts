/** A Drive backup builds on its parent's tree and change token, which edit and copy must leave in step. */
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { copy, edit, prune } from '../../../../src/library.ts'
import { deleteAll, quickRepo } from '../../../support.ts'
import { downloaded, driveTest } from './gdrive-rules-support.ts'

driveTest('after an edit, the next backup finds what was taken out', async ({ drive, repository, run, tree }) => {
  const folder = drive.folder('a')
  const secret = drive.file('secret', 's', { parent: folder })
  drive.file('f', 'x', { parent: folder })
  await run()
  await edit(repository, { all: true, label: 'new' })
  await run()
  assert.equal([...drive.calls('list'), ...drive.downloads], [])

  const { edited } = await edit(repository, { all: true, exclude: ['/a/secret'] })
  assert.equal(await tree({ snapshot: edited[1].to }), { a: '/', 'a/f': 'x' })
  await prune(repository, { maxUnused: { bytes: 0 } })
  assert.equal(await tree(await run()), { a: '/', 'a/f': 'x', 'a/secret': 's' })
  assert.equal(downloaded(drive), [secret])
})

driveTest('a backup goes on from a copied snapshot', async ({ drive, repository, run, tree }) => {
  drive.file('f', 'x')
  drive.doc('Plan', 'y')
  await run()
  const other = await quickRepo()
  await copy(repository, { to: other })
  for (const prefix of ['snapshot/', 'pack/', 'index/']) await deleteAll(repository.store, prefix)
  await copy(other, { to: repository })
  const added = drive.file('g', 'z')
  assert.equal(await tree(await run()), { f: 'x', g: 'z', 'Plan.docx': 'y' })
  assert.equal(downloaded(drive), [added])
})

test.run()
