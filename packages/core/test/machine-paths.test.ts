import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { ALL_DRIVES, machinePath, matchesFilter, pathAfterMove, rootPathOf, sourceKey } from '../src/index.ts'

const source = (...paths: string[]) => ({ type: 'local', account: 'pc', paths })

test('the spellings of Windows paths share a history, and those of others do not', () => {
  assert.is(sourceKey(source('C:\\s\\Pics', 'c:\\s\\docs')), sourceKey(source('C:\\s\\Docs', 'C:\\s\\pics')))
  assert.is(sourceKey(source('list:c:\\list.txt')), sourceKey(source('list:C:\\List.txt')))
  assert.is.not(sourceKey(source('C:\\a')), sourceKey(source('D:\\a')))
  assert.is.not(sourceKey(source('/s/docs')), sourceKey(source('/s/Docs')))
  assert.ok(matchesFilter({ source: source('c:\\s\\docs'), tags: [] }, { sourcePath: 'C:\\s\\Docs' }))
  assert.not(matchesFilter({ source: source('/docs'), tags: [] }, { sourcePath: '/Docs' }))
})

test('every kind of volume has one folder among several drives, and is found from it again', () => {
  for (const [path, inSnapshot] of [
    ['C:\\', 'C'],
    ['D:\\a\\b', 'D/a/b'],
    ['\\\\nas\\photos\\a', 'nas+photos/a'],
    ['\\\\?\\Volume{1}\\a', 'Volume{1}/a'],
  ]) {
    assert.is(pathAfterMove('', path, ALL_DRIVES), inSnapshot)
    assert.is(machinePath(ALL_DRIVES, inSnapshot), path)
  }
})

test('a path is followed from one Windows root to another', () => {
  assert.is(pathAfterMove('a/B', 'c:\\s\\docs', 'C:\\S'), 'docs/a/B')
  assert.is(pathAfterMove('C/s/Docs/a', ALL_DRIVES, 'C:\\s\\docs'), 'a')
  assert.is(pathAfterMove('a', 'C:\\s', 'D:\\s'), undefined)
  assert.is(pathAfterMove('a', '/s', '/S'), undefined)
})

test("the root of the first release's Windows snapshots is worked out", () => {
  const rootOf = (root, ...paths: string[]) => rootPathOf({ source: source(...paths), root })
  assert.is(rootOf({ mode: 0o666 }, 'C:\\s\\Docs'), 'C:\\s\\Docs')
  assert.is(rootOf({ files: 2, dirs: 2 }, 'C:\\a', 'C:\\b'), 'C:\\')
  assert.is(rootOf({ files: 1, dirs: 0 }, '\\\\nas\\photos\\a\\b.jpg'), '\\\\nas\\photos\\a')
  assert.is(rootOf({ mode: 0o666 }, 'list:C:\\list.txt'), undefined)
})

test.run()
