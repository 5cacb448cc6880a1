import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { listSnapshots, openRepository, openStore, status } from '../../src/library.ts'

const open = async (name) => openRepository({ store: await openStore(`fixtures/${name}`), threads: 0 })

test("the fixture's reports are read", async () => {
  const repository = await open('format-1-reports')
  const { sources, retired, lastCheck, problems } = await status(repository)
  const [home] = sources
  assert.equal([sources.length, home.source.job, home.maxAge], [1, 'home', 36 * 3_600_000])
  assert.is(home.lastFailure.message, 'The disk is not mounted.')
  assert.equal([retired[0].job, lastCheck.outcome], ['old', 'damaged'])
  assert.match(problems[0], 'check --read-data')
  assert.is((await listSnapshots(repository)).snapshots.length, 2)
})

test('status reads when the locks lapse', async () => {
  assert.equal((await status(await open('format-1-locks'))).locks, { until: new Date('2030-01-01T00:00:00Z') })
})

test.run()
