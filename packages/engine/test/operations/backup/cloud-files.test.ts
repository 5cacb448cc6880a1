/** A cloud drive's placeholders, from a source that stands in for one. */
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { backup } from '../../../src/library.ts'
import { assertRestores, backupTree, file, memorySource, quickRepo } from '../../support.ts'

/** Eviction changes a file's ctime, and so its fingerprint. */
const evicted = (content) => file(content, { isPlaceholder: () => true, fingerprint: `evicted ${content}` })

async function night(repo, tree, options = { excludeCloudFiles: true }) {
  const source = memorySource(tree)
  const { cloudFilesSkipped, cloudFilesDownloaded, errors } = await backup(repo, { source, ...options })
  assert.equal(errors, [])
  return { skipped: cloudFilesSkipped, downloaded: cloudFilesDownloaded, read: [...new Set(source.opened)].sort() }
}

test('placeholders are left out unread with the option, and counted as downloads without it', async () => {
  const repo = await quickRepo()
  const tree = { here: 'local', far: evicted('in the cloud') }
  assert.equal(await night(repo, tree), { skipped: 1, downloaded: 0, read: ['here'] })
  await assertRestores(repo, { here: 'local' })

  assert.equal(await night(repo, tree, {}), { skipped: 0, downloaded: 1, read: ['far'] })
  await assertRestores(repo, { here: 'local', far: 'in the cloud' })
})

test('a file that was saved and then evicted stays, and is downloaded only if it has changed', async () => {
  const repo = await quickRepo()
  await night(repo, { same: 'text', edited: 'old' })

  const tree = { same: evicted('text'), edited: evicted('a new version') }
  assert.equal(await night(repo, tree), { skipped: 0, downloaded: 1, read: ['edited'] })
  assert.equal(await night(repo, tree), { skipped: 0, downloaded: 0, read: [] })
  await assertRestores(repo, { same: 'text', edited: 'a new version' })
})

test('it stays when its folder was renamed too', async () => {
  const repo = await quickRepo()
  await night(repo, { before: { thesis: 'text' } })

  const tree = { after: { thesis: evicted('text'), other: evicted('never saved') } }
  assert.equal(await night(repo, tree), { skipped: 1, downloaded: 1, read: ['after/thesis'] })
  await assertRestores(repo, { after: { thesis: 'text' } })
})

test('it stays when the backup in between could not read it', async () => {
  const repo = await quickRepo()
  await night(repo, { here: 'local', thesis: 'text' })
  const locked = file('text', { fingerprint: 'locked', open: () => Promise.reject(new Error('locked')) })
  assert.is((await backupTree(repo, { here: 'local', thesis: locked })).errors.length, 1)

  await night(repo, { here: 'local', thesis: evicted('text') })
  await assertRestores(repo, { here: 'local', thesis: 'text' })
})

test.run()
