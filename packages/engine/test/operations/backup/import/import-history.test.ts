import { renameSync } from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { backup, forget } from '../../../../src/library.ts'
import {
  collectingLog,
  importFrom,
  inspect,
  memorySource,
  quickRepo,
  rejects,
  resticRepository,
  WatchedStore,
} from './support.ts'

const hundred = (text) => Object.fromEntries(Array.from({ length: 100 }, (_, i) => [`f${i}`, text]))
const sourceOf = (tree) => memorySource(tree, { type: 'local', account: 'host', paths: ['/data'] })
const idsIn = async (repository) => (await inspect(repository)).snapshots.all.map(({ id }) => id)

/** As when both tools are in use, and restic ran last. */
async function importNewer(repository, tree) {
  const restic = resticRepository()
  restic.backUp(1, tree, { time: new Date(Date.now() + 60_000) })
  return (await importFrom(repository, restic)).imported[0].to
}

test('after a newer import, a backup still builds on the last backup, and is told which disks that had', async () => {
  const repository = await quickRepo()
  const first = await backup(repository, { source: sourceOf({ a: 'a' }) })
  await importNewer(repository, { a: 'a' })

  const source = sourceOf({ a: 'a' })
  let last: string | undefined
  const read = (context) => {
    last = context.last.snapshot.id
    return source.read(context)
  }
  const next = await backup(repository, { source: { ...source, read } })
  assert.equal([last, next.parent, source.opened], [first.snapshot, first.snapshot, []])
})

test('a mass change is held even if restic saw it first', async () => {
  const repository = await quickRepo()
  const good = await backup(repository, { source: sourceOf(hundred('good')) })
  await importNewer(repository, hundred('ruined'))
  await backup(repository, { source: sourceOf(hundred('ruined')) })
  await forget(repository, { policy: { last: 1 } })
  assert.ok((await idsIn(repository)).includes(good.snapshot))
})

test('a newer import does not release the last copy of what the last backup could not read', async () => {
  const repository = await quickRepo()
  const whole = await backup(repository, { source: sourceOf({ a: 'a', disk: 'b' }) })
  const failing = sourceOf({ a: 'a' })
  const read = async (context) => {
    const tree = await failing.read(context)
    const list = async () => [...(await tree.root.list()), { name: 'disk', error: 'it is not mounted' }]
    return { ...tree, root: { ...tree.root, list } }
  }
  await backup(repository, { source: { ...failing, read } })
  await importNewer(repository, { a: 'a' })
  for (const _ of ['first', 'again']) await forget(repository, { policy: { last: 1 } })
  assert.ok((await idsIn(repository)).includes(whole.snapshot))
})

test('the version with gaps goes, even if the import that filled them was cut short', async () => {
  const [restic, store] = [resticRepository(), new WatchedStore()]
  const repository = await quickRepo({ store })
  restic.backUp(1, { good: 'good', bad: 'bad' })
  const pack = restic.packOf('bad')
  renameSync(pack, `${pack}.away`)
  await importFrom(repository, restic)
  renameSync(`${pack}.away`, pack)

  const cut = () => {
    throw new Error('cut short')
  }
  store.before('delete', 'snapshot/', cut, 1)
  await importFrom(repository, restic).catch(() => {})
  assert.is((await idsIn(repository)).length, 2)
  const { skipped } = await importFrom(repository, restic)
  assert.equal([skipped[0].gaps, await idsIn(repository)], [[], [skipped[0].to]])
})

test('a job does not take histories that ran side by side, since its retention would thin them as one', async () => {
  const [restic, repository] = [resticRepository(), await quickRepo()]
  const etc = { paths: ['/etc'], tree: restic.tree({ etc: { a: 'a' } }) }
  const ids = [restic.backUp(1, { a: 'a' }), restic.backUp(2, {}, etc), restic.backUp(3, { a: 'a' })]
  await rejects(importFrom(repository, restic, { job: 'home' }), 'USAGE', /--source-path/)
  assert.equal(await idsIn(repository), [])
  // Paths that follow one another are a job that was changed.
  assert.is((await importFrom(repository, restic, { job: 'home', snapshots: ids.slice(0, 2) })).imported.length, 2)
})

test('it warns of snapshots that are here already, but not in the job that was asked for', async () => {
  const [restic, log] = [resticRepository(), collectingLog()]
  const repository = await quickRepo({ log })
  restic.backUp(1, { a: 'a' })
  await importFrom(repository, restic)
  await importFrom(repository, restic, { job: 'home' })
  assert.match(log.warnings.join(), /outside the job "home"/)
})

test("a password file's bytes count as they are, also if they are not UTF-8", async () => {
  const restic = resticRepository({ password: Buffer.from('pässword', 'latin1') })
  restic.backUp(1, { a: 'a' })
  assert.is((await importFrom(await quickRepo(), restic, { password: 'p\udce4ssword' })).imported.length, 1)
})

test.run()
