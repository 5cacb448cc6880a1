/** Snapshots that are restored on another system than the one that made them. */
import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import { foldName, judgeByRules, whyIllegal } from '@larder/os'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { backup, restore, restoreArchive } from '../../../src/library.ts'
import { planNames } from '../../../src/operations/restore/new-names.ts'
import { backupTree, collectingLog, dir, file, memorySource, quickRepo, restored, tempDir } from '../../support.ts'

const onLinux = process.platform === 'linux' ? test : test.skip
const text = (path) => fs.readFileSync(path, 'utf8')
const modeOf = (path) => fs.statSync(path).mode & 0o7777

/** As every release records it on Windows. */
const asOnWindows = (mode) => ({ mode, uid: 0, gid: 0 })
const WINDOWS_TREE = dir(
  {
    Pictures: dir({ plain: file('a', asOnWindows(0o666)), locked: file('b', asOnWindows(0o444)) }, asOnWindows(0o444)),
  },
  asOnWindows(0o666),
)

async function savedAs(path, options = {}) {
  const repo = await quickRepo(options)
  await backup(repo, { source: memorySource(WINDOWS_TREE, { type: 'local', paths: [path] }) })
  return repo
}

onLinux('a Windows snapshot gets usable modes, in a folder and in archives', async () => {
  const modes = (top) => ['Pictures', 'Pictures/plain', 'Pictures/locked'].map((path) => modeOf(`${top}/${path}`))
  const usable = [0o755, 0o644, 0o444]

  for (const path of ['C:\\Users\\me', '\\\\server\\share', 'list:D:\\paths.txt']) {
    const log = collectingLog()
    const repo = await savedAs(path, { log })
    const target = await restored(repo)
    assert.equal([modeOf(target), ...modes(target)], [0o755, ...usable])
    assert.equal(modes(await restored(repo, { paths: ['Pictures/plain', 'Pictures/locked'] })), usable)
    assert.equal(log.warnings, [])
  }

  const repo = await savedAs('C:\\Users\\me')
  for (const [format, program, flag] of [
    ['tar', 'tar', '-xpf'],
    ['zip', 'unzip', '-q'],
  ]) {
    const cwd = tempDir()
    await restoreArchive(repo, { format, output: `${cwd}/archive` })
    execFileSync(program, [flag, 'archive'], { cwd })
    assert.equal(modes(cwd), usable)
  }
})

onLinux('the same modes in a snapshot from Linux stay', async () => {
  const repo = await quickRepo()
  const tree = { open: file('a', asOnWindows(0o666)) }
  await backup(repo, { source: memorySource(tree, { type: 'local', paths: ['/srv/C:\\x'] }) })
  assert.is(modeOf(`${await restored(repo)}/open`), 0o666)
})

const AWKWARD = ['README', 'aux.c', 'aux.tar.gz', 'bad\udcff', 'dot.', 'e\u0301', 'notes:2024', 'notes?2024', 'plain']
const NAMES = [...AWKWARD, 'readme', 'space ', `${'x'.repeat(300)}.txt`, '\u00e9']

test('each system keeps the names that it takes, and the others become legal and distinct', () => {
  const refusedOn = (platform) => [...planNames(NAMES, judgeByRules(platform)).keys()].map((name) => name.slice(0, 10))
  const long = 'x'.repeat(10)
  assert.equal(refusedOn('linux'), [long])
  assert.equal(refusedOn('darwin'), ['readme', 'bad\udcff', '\u00e9', long])
  const onWindows = ['readme', 'aux.c', 'aux.tar.gz', 'bad\udcff', 'dot.', 'notes:2024', 'notes?2024', 'space ', long]
  assert.equal(refusedOn('win32'), onWindows)

  const plan = planNames(NAMES, judgeByRules('win32'))
  assert.match(plan.get('aux.c'), /^aux~[0-9a-f]{8}\.c$/)
  for (const name of plan.values()) assert.ok(!whyIllegal(name, 'win32') && name.length <= 143, name)
  assert.is(new Set([...plan.values()].map(foldName)).size, plan.size)
})

test('a new name does not depend on its neighbours, unless one has it already', () => {
  const newName = (names) => planNames(names, judgeByRules('win32')).get('aux.c')
  const usual = newName(['aux.c'])
  assert.is(newName(NAMES), usual)
  assert.is.not(foldName(newName([usual.toUpperCase(), 'aux.c'])), usual)
})

onLinux('a refused name points to the flag, with which links and contents follow, the same each time', async () => {
  const [folder, first] = ['d'.repeat(300), `${'f'.repeat(300)}.txt`]
  const linked = file('shared', { hardlink: '1' })
  const repo = await quickRepo()
  await backupTree(repo, { [folder]: { inner: { [first]: linked } }, 'aux.c': 'legal here', second: linked })

  const refused = await restore(repo, { target: tempDir() })
  assert.equal(refused.renamed, [])
  assert.match(refused.errors[0].message, /too long.*--rename-illegal/)

  const target = tempDir()
  const planned = await restore(repo, { target, renameIllegal: true, dryRun: true })
  assert.equal(fs.readdirSync(target), [])
  const result = await restore(repo, { target, renameIllegal: true })
  assert.equal(result, planned)
  assert.equal(result.errors, [])

  const [top, inner] = result.renamed
  assert.equal([top.path, inner.path], [folder, `${folder}/inner/${first}`])
  assert.equal(fs.readdirSync(target).sort(), ['aux.c', top.to, 'second'])
  assert.is(text(`${target}/${inner.to}`), 'shared')
  assert.is(fs.statSync(`${target}/${inner.to}`).ino, fs.statSync(`${target}/second`).ino)

  const again = await restore(repo, { target, renameIllegal: true, overwrite: true })
  assert.equal([again.renamed, again.filesWritten, again.filesSkipped], [result.renamed, 0, 3])
  const part = await restore(repo, { target: tempDir(), renameIllegal: true, paths: [inner.path] })
  assert.equal(part.renamed, result.renamed)
})

test.run()
