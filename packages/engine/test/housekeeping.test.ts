/** A folder that holds only what its system put there counts as empty. */
import fs from 'node:fs'
import { LocalStore } from '@larder/stores'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { backup, restore } from '../src/library.ts'
import { findDoubts } from '../src/safeguards/doubts.ts'
import { backupTree, collectingLog, inspect, memorySource, quickRepo, rejects, writeTree } from './support.ts'

const LITTER = {
  '.DS_Store': 'view',
  'Thumbs.db': 'pictures',
  'desktop.ini': 'icon',
  'System Volume Information': { IndexerVolumeGuid: 'this disk' },
  '$RECYCLE.BIN': { 'S-1-5': { 'desktop.ini': 'icon' } },
}

test('it takes a new repository', async () => {
  const path = writeTree(LITTER)
  await quickRepo({ store: new LocalStore(path) })
  assert.ok(fs.existsSync(`${path}/config`))
})

test('it takes a restore, which replaces nothing of value', async () => {
  const log = collectingLog()
  const repo = await quickRepo({ log })
  await backup(repo, { source: memorySource({ other: 'source' }, { paths: ['/other'] }) })
  await backupTree(repo, { notes: 'text', '.DS_Store': 'saved', '.Trash': { letter: 'saved' } })

  const target = writeTree(LITTER)
  assert.equal((await restore(repo, { target })).errors, [])
  assert.is(fs.readFileSync(`${target}/notes`, 'utf8'), 'text')
  assert.equal(log.warnings, [])

  const withBin = writeTree({ '.Trash': { letter: 'the only copy' } })
  await rejects(restore(repo, { target: withBin }), 'NOT_EMPTY')
  assert.is(fs.readFileSync(`${withBin}/.Trash/letter`, 'utf8'), 'the only copy')
  await rejects(restore(repo, { target: writeTree({ ...LITTER, mine: 'text' }) }), 'NOT_EMPTY')
})

test('a source that is left with nothing else is refused once, and retention doubts its snapshot', async () => {
  const repo = await quickRepo()
  await backupTree(repo, { ...LITTER, work: { notes: 'text' } })
  const emptied = { ...LITTER, work: { '.DS_Store': 'view' } }
  await rejects(backupTree(repo, emptied), 'EMPTY_SOURCE')

  const { snapshot } = await backupTree(repo, emptied, { allowEmpty: true })
  const { all } = await (await inspect(repo)).loadSnapshots()
  assert.equal([...findDoubts(all, new Date()).doubted.empty], [snapshot])
  assert.ok((await backupTree(repo, emptied)).snapshot)
})

test('a source that held only old versions is missed when those go', async () => {
  const repo = await quickRepo()
  await backupTree(repo, { '.snapshots': { monday: 'text' } })
  await rejects(backupTree(repo, {}), 'EMPTY_SOURCE')
})

test.run()
