/** The rules for macOS, against answers written from its headers and from published listings. No Mac gave them. */
import fs from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { tempDir } from '../../../test/support/temp-dir.ts'
import { Firmlinks, hasNativeCalls, isPlaceholder, nextHole, reasonOf } from '../src/index.ts'

const DATA = '/System/Volumes/Data'
const [SYSTEM_DEVICE, DATA_DEVICE, USB_DEVICE] = [1, 2, 3]
const ANSWERS = {
  table: () => '/AppleInternal\tAppleInternal\n/Users\tUsers\n/opt\topt\n/usr/local\tusr/local\n',
  stat(path) {
    const [device, inode] = {
      '/': [SYSTEM_DEVICE, 2n],
      [DATA]: [DATA_DEVICE, 2n],
      '/Users': [DATA_DEVICE, 10n],
      [`${DATA}/Users`]: [DATA_DEVICE, 10n],
      '/usr/local': [DATA_DEVICE, 11n],
      [`${DATA}/usr/local`]: [DATA_DEVICE, 11n],
      '/opt': [USB_DEVICE, 12n],
      [`${DATA}/opt`]: [DATA_DEVICE, 12n],
    }[path]
    return { device, inode }
  },
}

test('only a folder that is really the same at both paths counts as a firmlink', () => {
  const firmlinks = new Firmlinks('darwin', ANSWERS)
  assert.is(firmlinks.usualPathOf(`${DATA}/Users`), '/Users')
  assert.is(firmlinks.usualPathOf(`${DATA}/usr/local`), '/usr/local')
  for (const path of ['/Users', DATA, `${DATA}/usr`, `${DATA}/opt`, `${DATA}/AppleInternal`]) {
    assert.is(firmlinks.usualPathOf(path), undefined, path)
  }
})

test('the system and data volumes are one disk, even if the table cannot be read', () => {
  const firmlinks = new Firmlinks('darwin', { ...ANSWERS, table: () => fs.readFileSync(`${tempDir()}/none`, 'utf8') })
  assert.ok(firmlinks.areOneDisk(SYSTEM_DEVICE, DATA_DEVICE))
  assert.not(firmlinks.areOneDisk(DATA_DEVICE, USB_DEVICE))
  assert.not(new Firmlinks('linux', ANSWERS).areOneDisk(SYSTEM_DEVICE, DATA_DEVICE))
})

test('a placeholder is told by its flags, and any doubt makes it an ordinary file', () => {
  const says = (platform, flags) => isPlaceholder('file', { size: 9000, blocks: 0 }, { platform, flagsOf: () => flags })
  const [compressed, dataless] = [0x20, 0x40000060]
  assert.equal([says('darwin', dataless), says('darwin', compressed), says('darwin', undefined)], [true, false, false])

  const [sparse, onlineOnly, failed] = [0x220, 0x501620, undefined]
  assert.equal([says('win32', onlineOnly), says('win32', sparse), says('win32', failed)], [true, false, false])
  assert.not(says('linux', dataless))
})

test('a privacy refusal names Full Disk Access, and other refusals do not', () => {
  const failure = (code, syscall) => Object.assign(new Error(`${code}: refused, ${syscall} '/x'`), { code, syscall })
  assert.match(reasonOf(failure('EPERM', 'scandir'), 'darwin'), 'Full Disk Access')
  assert.is(reasonOf(failure('EACCES', 'scandir'), 'darwin'), 'refused (EACCES)')
  assert.is(reasonOf(failure('EPERM', 'chown'), 'darwin'), 'refused (EPERM)')
  assert.is(reasonOf(failure('EPERM', 'scandir'), 'linux'), 'refused (EPERM)')
})

const withHoles = process.platform === 'linux' && hasNativeCalls() ? test : test.skip
withHoles('a hole that Linux would skip is read on macOS', () => {
  const size = 1 << 20
  const fd = fs.openSync(`${tempDir()}/sparse`, 'w+')
  fs.ftruncateSync(fd, size)
  assert.equal(nextHole(fd, 0, size, 'linux'), { start: 0, end: size })
  assert.is(nextHole(fd, 0, size, 'darwin'), undefined)
  fs.closeSync(fd)
})

test.run()
