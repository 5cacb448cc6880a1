/** An account's daily limit stops a run, and the next goes on from there. */
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { failure } from '../../../../../sources/test/gdrive/drive-server.ts'
import { fileBytes, rejects } from '../../../support.ts'
import { downloaded, driveTest, times } from './gdrive-rules-support.ts'

const ALWAYS = Number.POSITIVE_INFINITY
const TEXT = '0123456789'.repeat(100)
const OVER_QUOTA = failure(403, 'downloadQuotaExceeded')

driveTest('a daily limit ends the run, also when a probe still fits in it', async ({ drive, run, snapshots }) => {
  times(30, (n) => drive.file(n, TEXT + n))
  drive.allowance = 10_500
  await rejects(run(), 'SOURCE_FAILED', /daily limit.*about a day/)
  assert.ok(new Set(downloaded(drive)).size < 25, 'it went on to ask for every file')

  drive.allowance = ALWAYS
  let left = 5
  drive.intercept = ({ call, headers }) =>
    call === 'download' && !headers.range && left-- <= 0 ? OVER_QUOTA : undefined
  await rejects(run(), 'SOURCE_FAILED', /daily limit/)
  assert.equal(await snapshots(), [])
})

driveTest('a daily limit is seen in a Drive of documents alone', async ({ drive, run, snapshots }) => {
  times(12, (n) => drive.doc(n, TEXT))
  drive.allowance = 5000
  await rejects(run(), 'SOURCE_FAILED', /daily limit/)
  assert.equal(await snapshots(), [])
})

const LARGE = { size: 20 * 1024 * 1024, seed: 1 }
const offsets = (drive) => drive.downloads.map(({ headers }) => Number(/\d+/.exec(headers.range) ?? 0))

/** The daily limit ends a first run within the only file. */
async function stopInMidFile({ drive, run }) {
  const id = drive.file('f', LARGE)
  drive.allowance = LARGE.size - 1000
  await rejects(run(), 'SOURCE_FAILED', /daily limit/)
  drive.allowance = ALWAYS
  return id
}

async function assertHolds({ drive, repository }, id, { snapshot, errors }) {
  assert.equal(errors, [])
  assert.ok(
    drive
      .get(id)
      .content.bytes()
      .equals(await fileBytes(repository, 'f', { snapshot })),
  )
}

driveTest('a file that the daily limit cut goes on from there', async (t) => {
  const id = await stopInMidFile(t)
  await assertHolds(t, id, await t.run())
  assert.equal(offsets(t.drive).map(Boolean), [true])
})

driveTest('a file that changes as it is resumed is not joined to its old start', async (t) => {
  const { drive } = t
  const id = await stopInMidFile(t)
  drive.intercept = ({ headers }) => void (headers.range && drive.edit(id, { ...LARGE, seed: 2 }))
  await assertHolds(t, id, await t.run())
  assert.equal(offsets(drive).map(Boolean), [true, false])
})

driveTest('a file that Drive will not resume is read from its start', async (t) => {
  const id = await stopInMidFile(t)
  t.drive.intercept = ({ headers }) => (headers.range ? { status: 200, headers: {}, body: 'the start' } : undefined)
  await assertHolds(t, id, await t.run())
})

test.run()
