/** Patterns for a root on Windows. They mean the same on whichever system its snapshot is read. */
import { ALL_DRIVES } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { RuleList } from '../src/exclusions/rule-list.ts'

const ROOT = 'C:\\Users\\Ann'
const ENV = { HOME: ROOT, LocalAppData: `${ROOT}\\AppData\\Local`, SystemDrive: 'C:', 'Files(x86)': `${ROOT}\\x86` }

/** The root, the pattern, what it leaves out, and what it does not. */
const CASES = [
  [ROOT, 'c:\\users\\ann\\downloads', 'Downloads', 'Old/Downloads'],
  [ROOT, 'C:/Users/*/Downloads/', 'Downloads', 'C/Users/Ann/Downloads'],
  [ROOT, '\\\\?\\C:\\Users\\Ann\\a', 'a', 'b'],
  [ROOT, '?:\\Users\\Ann\\a', 'a', 'b'],
  [ROOT, 'build\\cache', 'Build/Cache', 'buildcache'],
  [ROOT, '\\tmp', 'tmp', 'a/tmp'],
  [ROOT, '.\\tmp\\*', 'tmp/a', 'tmp'],
  [ROOT, '**\\obj\\*.pdb', 'a/OBJ/b.PDB', 'a/b.pdb'],
  [ROOT, '*.ISO', 'a/b.iso', 'a/b.is'],
  [ROOT, '~\\Videos', 'Videos', 'a/Videos'],
  [ROOT, '~/Videos', 'Videos', 'a/Videos'],
  [ROOT, '%LOCALAPPDATA%\\Temp', 'AppData/Local/Temp', 'Temp'],
  [ROOT, '%systemdrive%\\Users\\Ann\\a', 'a', 'b'],
  [ROOT, '%Files(x86)%', 'x86', 'a/x86'],
  [ROOT, '\\[2020\\] trip', '[2020] trip', '2 trip'],
  [ROOT, 'D:\\Users\\Ann\\a', undefined, 'a'],
  [ROOT, 'C:\\Users', undefined, 'Users'],
  [ROOT, '%UNSET%\\*', undefined, 'a'],
  ['C:\\', 'C:\\$WinREAgent', '$WinREAgent', 'a/$WinREAgent'],
  ['\\\\nas\\photos\\', '\\\\NAS\\Photos\\raw', 'Raw', 'a/Raw'],
  [ALL_DRIVES, 'd:\\games', 'D/Games', 'C/Games'],
  [ALL_DRIVES, '?:\\$RECYCLE.BIN', 'D/$Recycle.Bin', 'D/a/$Recycle.Bin'],
  [ALL_DRIVES, '~\\Videos', 'C/Users/Ann/Videos', 'D/Users/Ann/Videos'],
  [ALL_DRIVES, '\\\\nas\\photos\\raw', 'nas+photos/raw', 'C/raw'],
  ['/home/ann', 'build\\cache', 'buildcache', 'build/cache'],
  ['/home/ann', '*.ISO', 'a.ISO', 'a.iso'],
]

function listAt(root: string, ...patterns: string[]) {
  const given = patterns.map((pattern) => ({ pattern, env: ENV }))
  return RuleList.of(given, { paths: [root], has: async () => false })
}

for (const [root, pattern, leftOut, kept] of CASES) {
  test(`${pattern} in ${root}`, async () => {
    const list = await listAt(root, pattern)
    if (leftOut) assert.ok(list.excludes(leftOut, true))
    assert.not(list.excludes(kept, true))
    if (leftOut) assert.equal(await list.surprises(), [])
  })
}

test('a negation is read in the same way', async () => {
  const list = await listAt(ROOT, 'AppData\\*', '!c:\\users\\ann\\appdata\\roaming')
  assert.equal([list.excludes('AppData/Local', true), list.excludes('AppData/Roaming', true)], [true, false])
})

test('a variable without a value draws a warning', async () => {
  const list = await listAt(ROOT, '%Unset%\\Temp')
  assert.match((await list.surprises())[0], 'the variable UNSET has no value')
})

test.run()
