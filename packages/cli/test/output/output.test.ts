import { Writable } from 'node:stream'
import { setImmediate } from 'node:timers/promises'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { parseSize, parseTime } from '../../src/input/values.ts'
import { longLine, permissions } from '../../src/output/entries.ts'
import { formatBytes, formatCount, formatDuration } from '../../src/output/format.ts'
import { Output } from '../../src/output/output.ts'
import { progressText } from '../../src/output/progress.ts'
import { reportFailure } from '../../src/output/status.ts'
import { table } from '../../src/output/table.ts'
import { capture } from '../harness.ts'

process.env.TZ = 'Europe/Berlin'
const { signal } = new AbortController()
const output = (io) => new Output({ env: {}, stdout: capture(), stderr: capture(), signal, ...io })

test('sizes', () => {
  assert.equal(['0', '12B', '2k', '1.5M', '16 MiB', '1GB'].map(parseSize), [0, 12, 2048, 1572864, 2 ** 24, 2 ** 30])
  for (const bad of ['', 'M', '-1', '1.5', '1e3', '0x10', '1,5M', '4X', '99999999T'])
    assert.throws(() => parseSize(bad), /needs a size/)
})

test('times', () => {
  for (const [text, expected] of [
    ['2024-02-29', '2024-02-28T23:00:00.000Z'],
    ['2024-07-01 18:30', '2024-07-01T16:30:00.000Z'],
    ['2024-07-01T18:30:05.123456Z', '2024-07-01T18:30:05.123Z'],
    ['2024-07-01 18:30:05 -0330', '2024-07-01T22:00:05.000Z'],
  ]) {
    assert.is(parseTime(text).toJSON(), expected)
  }
  for (const bad of [
    '',
    '1',
    'today',
    '01/02/2024',
    '2023-02-29',
    '2024-13-01',
    '2024-01-01T24:00',
    '2024-01-01T10:00+25',
  ]) {
    assert.throws(() => parseTime(bad), /needs a time/)
  }
  assert.throws(() => parseTime('2024-03-31 02:30'), /skipped/)
})

test('numbers, modes and tables', () => {
  assert.equal([0, 1023, 1024, 2 ** 20 - 1].map(formatBytes), ['0 B', '1023 B', '1.0 KiB', '1.0 MiB'])
  assert.equal([340, 59_600, 3_725_000].map(formatDuration), ['0.3s', '1m00s', '1h02m'])
  assert.is(formatCount(1234567), '1,234,567')
  assert.equal([0o4754, 0o3666].map(permissions), ['rwsr-xr--', 'rw-rwSrwT'])
  const modeless = (type) => longLine({ type, size: 0, mtime: new Date(0) }, 'x').slice(0, 10)
  assert.equal(['file', 'dir', 'symlink'].map(modeless), ['-rw-r--r--', 'drwxr-xr-x', 'lrwxrwxrwx'])
  const columns = [
    { title: 'A', cell: String },
    { title: 'None', cell: () => '' },
    { title: 'N', cell: (row) => String(row.length), alignRight: true },
  ]
  assert.equal(table(['日本', '\n'], columns), ['A     N', '日本  2', '\\x0a  1'])
})

test('progress fits any width, and is cleared before a warning', () => {
  const progress = { phase: 'backup', files: 1200, totalFiles: 5000, bytes: 2 ** 30, totalBytes: 2 ** 31 }
  assert.is(progressText(progress, 2 ** 24, 79), 'backup  1,200/5,000 files  1.0 GiB/2.0 GiB  16.0 MiB/s  1m04s left')
  for (let width = 0; width < 80; width++) assert.ok(progressText(progress, 2 ** 24, width).length <= width)

  for (const [env, prefix] of [
    [{}, '\x1b[33mwarning: \x1b[0m'],
    [{ NO_COLOR: '1' }, 'warning: '],
  ]) {
    const stderr = capture({ isTTY: true })
    const out = output({ env, stderr })
    out.configure({})
    out.onProgress(progress)
    out.debug('Not shown.')
    out.warn('Careful.')
    assert.ok(stderr.bytes().toString().endsWith(`\r\x1b[K${prefix}Careful.\n`))
  }
  const piped = output({})
  piped.configure({})
  assert.is(piped.onProgress, undefined)
})

test('a listing goes out in batches, waits for its reader, and stops when that has gone', async () => {
  const writes = []
  const out = output({ stdout: new Writable({ write: (_chunk, _, done) => writes.push(done) }) })
  let made = 0
  function* lines() {
    for (; made < 1e6; made++) yield 'x'.repeat(63)
  }
  const listing = out.each(lines(), String)
  await setImmediate()
  assert.equal([writes.length, made], [1, 1023])
  writes[0](Object.assign(new Error('broken pipe'), { code: 'EPIPE' }))
  await listing
  await out.finish()
  assert.is(made, 1023)
})

test('a surprise gets its stack trace, and none of its other fields', () => {
  const stderr = capture()
  assert.is(reportFailure(Object.assign(new TypeError('odd'), { token: 'hunter2' }), output({ stderr }), signal), 1)
  assert.match(stderr.bytes().toString(), /TypeError: odd\n +at /)
  assert.not.match(stderr.bytes().toString(), 'hunter2')
})

test.run()
