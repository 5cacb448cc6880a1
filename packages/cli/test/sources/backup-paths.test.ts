import { execFileSync, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { Readable } from 'node:stream'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { assertRefused, folder, repository, unusedPath } from '../harness.ts'

const TAG = 'Signature: 8a477f597d28d172789f06886806bc55'
const ENCODINGS = [
  (text) => text,
  (text) => `\ufeff${text.replaceAll('\n', '\r\n')}`,
  (text) => text.replaceAll('\n', '\r'),
  (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le'),
  (text) => Buffer.from(text, 'utf16le').swap16(),
]

/** Backs up from within `cwd`, and gives the snapshot's paths in one line. */
async function saved(cwd, words, { status = 0, ...io } = {}) {
  const [{ run, ok }, before] = [await repository(), process.cwd()]
  process.chdir(cwd)
  const result = await run(['backup', ...words], io).finally(() => process.chdir(before))
  assert.is(result.status, status, result.stderr)
  return { ...result, paths: (await ok(['ls', 'latest', '-R'])).lines.join(' ') }
}

test('a folder is the same source however it is spelled', async () => {
  const root = folder({ 'd/f': '', 'd/sub/g': '', 'e/h': '' })
  symlinkSync('d', `${root}/link`)
  symlinkSync('../d/sub', `${root}/e/down`)
  for (const words of ['d', 'd/', './d/.', 'd/sub/..', 'link', 'link/', 'e/down/..', 'd d/ d//', 'd d/sub/g d/sub'])
    assert.is((await saved(root, words.split(' '))).paths, 'f sub sub/g', words)
  assert.is((await saved(`${root}/d/sub`, ['..'])).paths, 'f sub sub/g')
  assert.is((await saved(root, ['d/f'])).paths, 'f')
  assert.is((await saved(root, ['e', 'e/down/g'])).paths, 'd d/sub d/sub/g e e/down e/h')
})

test('no rule hides what is named, and its neighbours stay out', async () => {
  const root = folder({
    ...{ '.larderignore': 'out/\n', 'out/in/a': '', 'out/b': '', 'x.log': '', 'y.log': '', big: 'x'.repeat(2000) },
    ...{ 'c/CACHEDIR.TAG': TAG, 'c/keep': '', 'c/junk': '' },
  })
  const rules = ['-e', '*.log', '-e', '.*', '--exclude-caches', '--exclude-larger-than', '1K']
  assert.is((await saved(root, ['.', ...rules])).paths, 'c c/CACHEDIR.TAG')
  const named = await saved(root, ['.', 'out/in', 'x.log', 'big', 'c/keep', ...rules])
  assert.is(named.paths, 'big c c/CACHEDIR.TAG c/keep out out/in out/in/a x.log')
  assert.is((await saved(root, ['c', ...rules])).paths, 'CACHEDIR.TAG junk keep')

  const { stdout, stderr } = await (await repository()).ok(['backup', root, '-n', '-v', ...rules])
  for (const line of [
    'out: it matches out/ (.larderignore:1)',
    'y.log: it matches *.log',
    'big: it is larger',
    'c/junk: its folder has',
  ])
    assert.match(stdout + stderr, `excluded ${line}`)
})

test('what is named and cannot be saved is reported', async () => {
  const root = folder({ f: '', g: '' })
  execFileSync('mkfifo', [`${root}/fifo`])
  symlinkSync('nowhere', `${root}/dead`)
  const server = createServer().listen(`${root}/sock`)
  await once(server, 'listening')
  try {
    for (const [words, paths, message] of [
      ['f missing', 'f', /missing: no such file/],
      ['f dead', 'f', /dead: no such file/],
      ['f g/x', 'f', /g: .*not a folder/],
      ['f fifo', 'f fifo', /fifo: only its name.*pipe.*--stdin/],
      ['f sock', 'f', /sock: it is a socket/],
      ['. dead', 'dead f fifo g', /dead: only this link/],
      ['. dead/x', 'dead f fifo g', /dead: only this link/],
    ]) {
      const result = await saved(root, words.split(' '), { status: 3 })
      assert.is(result.paths, paths, words)
      assert.match(result.stderr, message)
    }
    const { run } = await repository()
    assertRefused(await run(['backup', `${root}/fifo`]), 1, /a pipe.*--stdin/)
    assertRefused(await run(['backup', '/dev/null']), 1, /a device.*No snapshot/)
    assertRefused(await run(['backup', `${root}/dead`, `${root}/sock`]), 1, /No snapshot/)
  } finally {
    server.close()
  }
})

test('list, exclude and ignore files work however they were saved', async () => {
  for (const encode of ENCODINGS) {
    const root = folder({
      ...{ 'é 1': '', '#kept': '', '*': '', other: '', 'd/ü.log': '', 'd/ü.tmp': '', 'd/z': '' },
      ...{ list: encode('é 1 \n\n  \n# a note\n#kept\n*\nd'), rules: encode('ü.log \n\n# z\n') },
      'd/.larderignore': encode('ü.tmp\n.larderignore\n'),
    })
    assert.is((await saved(root, ['--files-from', 'list', '--exclude-file', 'rules'])).paths, '#kept * d d/z é 1')
  }
})

test('a pattern in a legacy code page draws a warning', async () => {
  const root = folder({ ü: '', '.larderignore': Buffer.from('ü\n', 'latin1') })
  assert.match((await saved(root, ['.'])).stderr, /\.larderignore:1\) is not UTF-8/)
})

test('a list may come between NULs, from stdin, and beside other lists and paths', async () => {
  const root = folder({ a: '', b: '', c: '', d: '', 'x\ny': '', list: 'c\n' })
  writeFileSync(Buffer.from(`${root}/\xff`, 'latin1'), '')
  const fromStdin = async (text, ...words) =>
    (await saved(root, ['--files-from', '-', ...words], { stdin: Readable.from([Buffer.from(text, 'latin1')]) })).paths
  assert.is(await fromStdin('a\0b\0', '--files-from', 'list', 'd'), 'a b c d')
  assert.match(await fromStdin('\xff\0x\ny\0\n'), /^x\S+y \\xff$/)
})

test('a list that changes keeps its history, and one that is empty or unreadable is refused', async () => {
  const [root, list, { ok, run }] = [folder({ a: '', b: '', c: '' }), unusedPath(), await repository()]
  const backUp = async (text) => {
    writeFileSync(list, text)
    return (await ok(['backup', '--files-from', list, '--json'])).json()
  }
  assertRefused(await run(['backup', root, '--files-from', list]), 2, /list .* cannot be read/)
  const first = await backUp(`${root}/a\n${root}/b\n`)
  const next = await backUp(`${root}/c\n${root}/b\n`)
  assert.equal([next.parent, next.filesNew, next.filesUnmodified, next.filesRemoved], [first.snapshot, 1, 1, 1])
  await ok(['forget', '--keep-last', '1', '--source-path', `list:${list}`])
  assert.not.match((await ok(['snapshots'])).stdout, first.snapshot.slice(0, 8))
  writeFileSync(list, '\n# nothing\n')
  assertRefused(await run(['backup', root, '--files-from', list]), 2, /names no path/)
})

const mountPoint = folder()
const canMount = spawnSync('mount', ['-t', 'tmpfs', 'none', mountPoint]).status === 0
if (canMount) execFileSync('umount', [mountPoint])

;(canMount ? test : test.skip)('--one-file-system keeps a mount point empty, but for what is named', async () => {
  const root = folder({ f: '' })
  mkdirSync(`${root}/m`)
  execFileSync('mount', ['-t', 'tmpfs', 'none', `${root}/m`])
  try {
    for (const name of ['a', 'b']) writeFileSync(`${root}/m/${name}`, '')
    for (const [words, paths] of [
      ['.', 'f m'],
      ['. m', 'f m m/a m/b'],
      ['. m/a', 'f m m/a'],
    ])
      assert.is((await saved(root, [...words.split(' '), '--one-file-system'])).paths, paths)
    assert.is((await saved(root, ['.'])).paths, 'f m m/a m/b')
  } finally {
    execFileSync('umount', [`${root}/m`])
  }
})

test.run()
