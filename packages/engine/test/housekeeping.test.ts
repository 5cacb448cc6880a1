/** A folder that holds only what its system put there counts as empty. */
import fs from 'node:fs'
import { syncBuiltinESMExports } from 'node:module'
import { LocalStore } from '@larder/stores'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { backup, localSource, restore } from '../src/library.ts'
import { findDoubts } from '../src/safeguards/doubts.ts'
import { backupTree, collectingLog, inspect, memorySource, quickRepo, rejects, writeTree } from './support.ts'

const onLinux = process.platform === 'linux' ? test : test.skip
const FUSE = 0x65735546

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

test('a restore replaces no resource fork, since nothing makes one again', async () => {
  for (const tree of [(text) => ({ '._font': text }), (text) => ({ '@eaDir': { 'font@SynoResource': text } })]) {
    const repo = await quickRepo()
    await backupTree(repo, { notes: 'text', ...tree('saved') })
    await rejects(restore(repo, { target: writeTree(tree('the only copy')) }), 'NOT_EMPTY')
  }
})

onLinux('nor a file in a bin, on a mount that takes more names than its kind suggests', async () => {
  const repo = await quickRepo()
  await backupTree(repo, { notes: 'text', '.Trash': { 'at 10:30': 'saved' } })
  const target = writeTree({ '.Trash': { 'at 10:30': 'the only copy' } })

  const { statfsSync } = fs
  fs.statfsSync = (path) => ({ ...statfsSync(path), type: FUSE })
  syncBuiltinESMExports()
  try {
    await rejects(restore(repo, { target, renameIllegal: true }), 'NOT_EMPTY')
  } finally {
    fs.statfsSync = statfsSync
    syncBuiltinESMExports()
  }
})

test('what the user names is content, and so is what lies on the way to it', async () => {
  const versions = { '.snapshots': { 1: { notes: 'text' } } }
  const top = writeTree({ home: versions, srv: versions, '.stignore': 'rules' })
  const log = collectingLog()
  const repo = await quickRepo({ log })
  const save = (...paths) => backup(repo, { source: localSource(paths.map((path) => `${top}/${path}`)) })

  await save('home/.snapshots/1', 'srv/.snapshots/1')
  await save('home/.snapshots', 'srv/.snapshots')
  await save('.stignore')
  assert.equal(log.warnings, [])
  const { all } = await (await inspect(repo)).loadSnapshots()
  assert.equal([...findDoubts(all, new Date()).doubted.empty], [])

  fs.renameSync(`${top}/srv/.snapshots/1/notes`, `${top}/srv/.snapshots/1/.DS_Store`)
  await rejects(save('home/.snapshots', 'srv/.snapshots'), 'EMPTY_SOURCE')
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
