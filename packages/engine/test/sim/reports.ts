/** Once the store has held a whole report on a source, it must always hold one, and after a prune only one. */
import { findReports } from '@larder/core'
import { recordRun } from '../../src/operations/status/record.ts'
import { inspect } from '../support.ts'

export async function report(world, repository, run) {
  const source = { type: 'memory', account: world.chance.pick(['one', 'two']), paths: [], job: 'nightly' }
  await recordRun(repository, { source, failures: [{ step: 'backup', message: 'It failed.' }] }, {})
  world.note('reported', `${run.name} has left a report`)
}

/** After the last prune. */
export async function requireLastReports(world) {
  const tagsOf = (keys) => keys.map((key) => key.split('-')[0]).sort()
  const written = [...new Set(tagsOf(world.oracle.archive.keys('report/')))]
  const left = tagsOf(world.bucket.keys('report/'))
  if (written.length + left.length === 0) return

  const lost = written.find((tag) => !left.includes(tag))
  if (lost) world.fail('data lost', `No ${lost} is left.`)
  if (new Set(left).size < left.length) world.fail('waste', 'The last prune left a superseded report.')

  const { current } = await findReports(await inspect(world.repository))
  if (current.some(({ failures }) => failures.length === 0)) world.fail('data lost', 'A report has lost its failure.')
}
