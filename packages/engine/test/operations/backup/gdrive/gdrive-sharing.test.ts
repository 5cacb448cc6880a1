/** Each item's description and sharing are kept, and listed with its owner and id. */
import { collect } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { failure, ME, OTHER } from '../../../../../sources/test/gdrive/drive-server.ts'
import { listEntries, listSnapshots } from '../../../../src/library.ts'
import { driveTest } from './gdrive-rules-support.ts'

const ANYONE = { type: 'anyone', role: 'reader', allowFileDiscovery: false }
const writer = (emailAddress) => ({ type: 'user', role: 'writer', emailAddress })

async function entries(repository, { snapshot }) {
  const all = await collect(listEntries(repository, { snapshot, recursive: true }))
  return Object.fromEntries(all.map((entry) => [entry.path, entry]))
}

driveTest('they follow a change to them alone, with no download', async ({ drive, run, repository }) => {
  const parent = drive.folder('d')
  const id = drive.file('f', 'x', { parent, description: 'Tax, 2025' })
  drive.file('theirs', 'x', { owner: OTHER })
  const first = await entries(repository, await run())
  const { owner, description, sharing, sharingIncomplete } = first['d/f']
  assert.equal(
    [first['d/f'].id, owner, description, sharing, sharingIncomplete],
    [id, ME, 'Tax, 2025', undefined, undefined],
  )
  assert.equal([first.theirs.owner, first.theirs.sharingIncomplete], [OTHER, true])

  drive.share(parent, 'ann@example.com')
  drive.update(id, { description: 'Paid', grants: [ANYONE] })
  const second = await entries(repository, await run({}, { skipUnchanged: true }))
  assert.equal([second.d.sharing, second['d/f'].sharing], [[writer('ann@example.com')], [ANYONE]])
  assert.is(second['d/f'].description, 'Paid')
  assert.equal(drive.downloads, [])
})

driveTest('in a shared drive only items with grants of their own cost a request', async (context) => {
  const { drive, run, repository } = context
  const parent = drive.sharedDrive('Team', [ME, OTHER])
  const [open, plain] = [drive.file('open', 'x', { parent, grants: [ANYONE] }), drive.file('plain', 'x', { parent })]
  const saved = async () => entries(repository, await run({ sharedDrive: 'Team' }))
  const asked = () => [...new Set(drive.calls('permissions').map(({ id }) => id))]

  const first = await saved()
  assert.equal([first.open.sharing, first.plain.sharing, asked()], [[ANYONE], undefined, [parent, open]])
  assert.equal((await listSnapshots(repository)).snapshots[0].sharing, [writer(ME), writer(OTHER)])

  drive.share(plain, 'ann@example.com')
  const second = await saved()
  assert.equal([second.open.sharing, second.plain.sharing], [[ANYONE], [writer('ann@example.com')]])
  assert.equal([asked(), drive.downloads], [[parent, plain], []])
})

driveTest('sharing that cannot be read costs no file, and is asked for again', async (context) => {
  const { drive, run, repository, warnings } = context
  const parent = drive.sharedDrive('Team')
  for (let i = 0; i < 30; i++) drive.file(`f${i}`, 'x', { parent, grants: [ANYONE] })
  drive.once('permissions', failure(403, 'odd'), Number.POSITIVE_INFINITY)
  const result = await run({ sharedDrive: 'Team' })
  assert.equal(
    [result.errors, result.filesNew, (await entries(repository, result)).f0.sharingIncomplete],
    [[], 30, true],
  )
  assert.is(warnings.filter((line) => line.includes('sharing of some items')).length, 1)
  assert.ok(drive.calls('permissions').length < 20)

  drive.intercept = () => {}
  const { f0 } = await entries(repository, await run({ sharedDrive: 'Team' }))
  assert.equal([f0.sharing, f0.sharingIncomplete, drive.downloads], [[ANYONE], undefined, []])
})

driveTest('a record is bounded, and says what it lacks', async ({ drive, run, repository }) => {
  const people = Array.from({ length: 600 }, (_, i) => writer(`${i}@example.com`))
  drive.file('f', 'x', { description: `a${'😀'.repeat(12_000)}`, grants: [...people, ANYONE] })
  const { f } = await entries(repository, await run())
  assert.is(f.description, `a${'😀'.repeat(4095)}…`)
  assert.equal([f.sharing.length, f.sharing[0], f.sharingIncomplete], [200, ANYONE, true])
})

test.run()
