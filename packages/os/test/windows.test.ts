/** Windows' rules, with its answers given by hand. test/wine.test.ts runs some of them on Wine. */
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import {
  attributesIn,
  batchCall,
  diskSpelling,
  makeLink,
  outlastHolder,
  outlastHolderSync,
  variableName,
  whyUnreadable,
  windowsExtra,
  withSlashes,
} from '../src/index.ts'

const failure = (code: string) => Object.assign(new Error(`${code}: the reason, open 'x'`), { code })

test('a path is spelled as the disk has it', () => {
  const disk = {
    'C:\\': ['Users'],
    'C:\\Users': ['Ann', 'a', 'A'],
    '\\\\nas\\photos\\': ['Trips'],
  }
  const spell = diskSpelling('win32', (folder) => disk[folder] ?? assert.unreachable())
  for (const [typed, spelled] of [
    ['c:\\users\\ANN\\', 'C:\\Users\\Ann'],
    ['c:/USERS/ann/not There', 'C:\\Users\\Ann\\not There'],
    ['\\\\?\\c:\\users', 'C:\\Users'],
    ['c:\\', 'C:\\'],
    ['C:\\users\\a', 'C:\\Users\\a'],
    ['C:\\users\\A', 'C:\\Users\\A'],
    ['\\\\NAS\\Photos\\trips', '\\\\nas\\photos\\Trips'],
    ['\\\\?\\UNC\\NAS\\Photos\\trips', '\\\\nas\\photos\\Trips'],
    ['\\\\?\\GLOBALROOT\\Device\\Copy1\\x', '\\\\?\\GLOBALROOT\\Device\\Copy1\\x'],
  ])
    assert.is(spell(typed), spelled)
  assert.is(diskSpelling('linux')('/A\\b'), '/A\\b')
})

test('backslashes and the case of variables mean something only on Windows', () => {
  assert.equal([withSlashes('a\\b', 'win32'), withSlashes('a\\b', 'linux')], ['a/b', 'a\\b'])
  assert.equal([variableName('Path', 'win32'), variableName('Path', 'linux')], ['PATH', 'Path'])
})

const FILES = ['C:\\bin\\dump.cmd', 'C:\\bin\\both.cmd', 'D:\\tools\\both.exe']
const WINDOWS = { platform: 'win32', isFile: (path: string) => FILES.includes(path) } as const
const ENV = { Path: 'C:\\bin;"D:\\tools"', SystemRoot: 'E:\\Win' }

test('cmd.exe reads no argument of a batch file as syntax', () => {
  assert.equal(batchCall(['dump', '--all', 'a & b', '', 'C:\\a b\\'], ENV, WINDOWS), {
    file: 'E:\\Win\\System32\\cmd.exe',
    args: ['/d', '/v:off', '/s', '/c', '""C:\\bin\\dump.cmd" --all "a & b" "" "C:\\a b\\\\""'],
  })
  for (const word of ['a"b', 'a\nb', '%PATH%'])
    assert.throws(() => batchCall(['dump.cmd', word], ENV, WINDOWS), /cannot hold ", % or a line break/)
})

test('any other program is run without cmd.exe', () => {
  for (const program of ['both', 'both.exe', 'missing']) assert.is(batchCall([program], ENV, WINDOWS), undefined)
  assert.is(batchCall(['dump.cmd'], ENV, { ...WINDOWS, platform: 'linux' }), undefined)
})

test('a locked file is named as such', () => {
  assert.match(whyUnreadable(failure('EBUSY'), 'win32'), /locked by another program.*--as-path/)
  assert.is(whyUnreadable(failure('EPERM'), 'win32'), 'the reason (EPERM)')
  assert.is(whyUnreadable(failure('EBUSY'), 'linux'), 'the reason (EBUSY)')
})

test('a file that is held is tried again, but not for ever, and only on Windows', async () => {
  async function outcome(platform, code: string, failures: number) {
    let tries = 0
    const action = async () => (++tries > failures ? 'done' : Promise.reject(failure(code)))
    return [await outlastHolder(action, { platform, wait: async () => {} }).catch((error) => error.code), tries]
  }
  assert.equal(await outcome('win32', 'EPERM', 3), ['done', 4])
  assert.equal(await outcome('win32', 'EBUSY', 99), ['EBUSY', 10])
  assert.equal(await outcome('win32', 'ENOENT', 1), ['ENOENT', 1])
  assert.equal(await outcome('linux', 'EPERM', 1), ['EPERM', 1])
})

test('so is the rename that ends a restored file', () => {
  function outcome(platform, failures: number) {
    let tries = 0
    const action = () => {
      if (++tries <= failures) throw failure('EPERM')
    }
    try {
      outlastHolderSync(action, { platform, wait() {} })
      return tries
    } catch (error) {
      return error.code
    }
  }
  assert.equal([outcome('win32', 3), outcome('win32', 99), outcome('linux', 1)], [4, 'EPERM', 'EPERM'])
})

test('attributes are recorded by name, and given back only on Windows', () => {
  assert.is(windowsExtra(0, undefined), undefined)
  assert.equal(windowsExtra(6, 'junction'), { windowsAttributes: 'hidden,system', windowsLink: 'junction' })
  for (const bits of [0, 2, 4, 6]) assert.is(attributesIn(windowsExtra(bits, undefined), 'win32'), bits)
  assert.is(attributesIn(windowsExtra(6, undefined), 'linux'), 0)
})

test('without the privilege for symbolic links, a link to a folder on a drive becomes a junction', () => {
  function made(target: string, windowsLink?: string) {
    let result = ''
    const link = (to, _path, kind) => {
      if (kind !== 'junction') throw failure('EPERM')
      result = `junction to ${to}`
    }
    makeLink({ target, extra: { windowsLink } }, 'C:\\link', { platform: 'win32', link })
    return result
  }
  assert.is(made('D:\\a', 'junction'), 'junction to D:\\a')
  assert.is(made('D:\\a', 'dir'), 'junction to D:\\a')
  assert.is(made('D:\\a\\'), 'junction to D:\\a\\')
  for (const [target, kind] of [['D:\\a', 'file'], ['D:\\a'], ['..\\a', 'dir'], ['\\\\nas\\a\\b', 'dir']])
    assert.throws(() => made(target, kind), /only an administrator.*Developer Mode/)
})

test.run()
