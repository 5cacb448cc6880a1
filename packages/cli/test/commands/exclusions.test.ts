import { mkdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { folder, repository } from '../harness.ts'

const files = (...paths: string[]) => folder(Object.fromEntries(paths.map((path) => [path, path])))

async function namesIn(repo): Promise<string[]> {
  const { lines } = await repo.ok(['find', '*', '--json'])
  const entries = lines.map((line) => JSON.parse(line))
  return entries.filter((it) => it.type === 'file' && it.snapshot === entries[0].snapshot).map((it) => it.path)
}

/** A first backup, with these patterns in an exclude file. */
async function save(paths: string | string[], patterns: string[], env = {}) {
  const repo = await repository()
  const list = join(folder({ list: patterns.join('\n') }), 'list')
  const { stderr } = await repo.ok(['backup', ...[paths].flat(), '--exclude-file', list, '-q'], { env })
  return { repo, stderr, saved: await namesIn(repo) }
}

test('a pattern is honoured however its path is spelled', async () => {
  const top = files('home/me/Documents/tax/return', 'home/me/Documents/keep', 'home/me/Documents/deep/tax/keep')
  const home = join(top, 'home/me')
  const documents = join(home, 'Documents')
  symlinkSync('home/me', join(top, 'link'))
  const env = { HOME: home, DOCS: documents, docs: documents, WHO: 'me' }

  for (const source of [documents, join(top, 'link/Documents')]) {
    for (const pattern of [
      '~/Documents/tax',
      '~me/Documents/tax/',
      '$HOME/Documents/tax',
      `\${HOME}/Documents/tax/**`,
      '$DOCS/tax',
      '$docs/tax',
      `${top}/home/$WHO/Documents/tax`,
      `${top}/home/*/Documents/tax`,
      `${top}/**/Documents/tax`,
      `${top}/link/Documents/tax`,
      `${documents}//./tax`,
      'Documents/tax',
      './Documents/tax/*',
      'me/Documents/tax',
      '**/Documents/tax',
    ]) {
      const { saved, stderr } = await save(source, [pattern], env)
      assert.equal([saved, stderr], [['deep/tax/keep', 'keep'], ''], `${pattern} in ${source}`)
    }
  }
})

test('the real path counts for each linked folder among several', async () => {
  const top = files('disk/a/secret', 'disk/a/keep', 'top/b/secret')
  symlinkSync('../disk/a', join(top, 'top/a'))
  const { saved, stderr } = await save([join(top, 'top/a'), join(top, 'top/b')], [`${top}/disk/a/secret`])
  assert.equal([saved, stderr], [['a/keep', 'b/secret'], ''])
})

test('accents match in either form, and a home is taken literally', async () => {
  for (const [onDisk, typed] of [
    ['NFC', 'NFD'],
    ['NFD', 'NFC'],
  ]) {
    const top = files(...['é[1]/café/a', 'é[1]/b/naïve.txt', 'é[1]/ü/c', 'é[1]/keep'].map((it) => it.normalize(onDisk)))
    const home = join(top, 'é[1]')
    const patterns = ['~/café', '*ï*', `${home}/ü`].map((it) => it.normalize(typed))
    const { saved, stderr } = await save(home.normalize(onDisk), patterns, { HOME: home.normalize(typed) })
    assert.equal([saved, stderr], [['keep'], ''])
  }
})

test('a negation is read in the same ways', async () => {
  const home = files('app/a.log', 'app/b.log', 'app/c.log', 'app/d.log')
  const patterns = ['*.log', '!~/app/a.log', '!app/b.log', `!${home}/*/c.log`]
  const { saved, stderr } = await save(join(home, 'app'), patterns, { HOME: home })
  assert.equal([saved, stderr], [['a.log', 'b.log', 'c.log'], ''])
})

test('a wider reading never takes what was named, or what a plainer reading spares', async () => {
  const top = files('app/cache/a', 'app/app/cache/b', 'app/c')
  const patterns = [`${top}/**`, `${top}/*`, '**/app/**/c*e/nothing', 'app/cache', '$EMPTY/c']
  const { saved } = await save(join(top, 'app'), patterns, { EMPTY: '' })
  assert.equal(saved, ['c', 'cache/a'])
})

test('a pattern that starts with a wildcard counts folders from the root alone', async () => {
  const top = files('build/thesis', 'top.pdf', 'id.key', 'sub/made.pdf', 'sub/test.key')
  const asDeepAsRoot = top.replace(/[^/]+/g, '*')
  const { saved, stderr } = await save(top, [`${asDeepAsRoot}/build`, '/*/**/*.pdf', '*.key', '!/*/**/*.key'])
  assert.equal([saved, stderr], [['build/thesis', 'sub/test.key', 'top.pdf'], ''])
})

test('an ignore file takes absolute paths and the home folder, and no other variable', async () => {
  const home = files('d/a', 'd/b', 'd/c', 'd/keep')
  writeFileSync(join(home, 'd/.larderignore'), `.larderignore\n${home}/d/a\n~/d/b\nd/c\n$PLACE/keep`)
  const { env } = process
  process.env = { ...env, HOME: home, PLACE: join(home, 'd') }
  const { saved, stderr } = await save(home, []).finally(() => {
    process.env = env
  })
  assert.equal(saved, ['d/c', 'd/keep'])
  assert.match(stderr, /d\/c \(d\/\.larderignore:4\) matched nothing, and "d\/c" is not left out/)
  assert.match(stderr, /the variable PLACE has no value/)
})

test('a pattern that misses its mark is warned of, with a spelling that works', async () => {
  const top = files('home/me/My Files/[old]/key.pem', 'home/me/keep')
  const source = join(top, 'home/me')
  for (const pattern of [
    '"My Files"',
    ' key.pem',
    'key.pem  # private',
    '*.{pem,key}',
    '*.key,*.pem',
    'My\u00a0Files',
    'My Files\\*',
    'my files/*',
    'My Files/[old]',
    `sh:${source}/My Files`,
    '- /My Files',
    '/me/My Files',
    '~/My Files',
    '?old?/key.pem',
  ]) {
    const { stderr } = await save(source, [pattern], { HOME: '/root' })
    const [, remedy] = /^warning: The pattern .*list:1\) matched nothing.* write "(.*)"\.\n$/.exec(stderr) ?? []
    assert.ok(remedy, `${pattern}: ${stderr}`)
    const mended = await save(source, [remedy])
    assert.equal([mended.saved, mended.stderr], [['keep'], ''], remedy)
  }
})

test('so is one that is meant from one of several named folders, or has a variable with no value', async () => {
  const top = files('a/private/key', 'b/photo')
  assert.match((await save([join(top, 'a'), join(top, 'b')], ['/private'])).stderr, /"a\/private" is not left out/)
  for (const pattern of ['$DATA/private', '$data/private', '$DATA', `\${DATA}`])
    assert.match((await save(top, [pattern])).stderr, /the variable DATA has no value/i)
})

test('so is one that was typed from a folder within the source', async () => {
  const top = files('work/notes/key', 'f')
  const before = process.cwd()
  process.chdir(join(top, 'work'))
  const { stderr } = await save(top, ['./notes']).finally(() => process.chdir(before))
  assert.match(stderr, /write "\.\/work\/notes"/)
})

test('so is a negation that brings nothing back', async () => {
  const top = files('a/keep', 'a/other', 'B/x.log', 'c')
  const { saved, stderr } = await save(top, ['/a', '!/a/keep', '!/a/absent', '*.log', '!b/x.log'])
  assert.equal(saved, ['c'])
  assert.match(stderr, /^warning: .*!\/a\/keep .* "a" is left out whole.*\nwarning: .*"B\/x.log" is left out.*\n$/)
})

test('an ordinary list, for things that are mostly not there, draws no warning', async () => {
  const home = files('.cache/x', 'src/a.c', 'src/lib/docs/b.html', 'docs/c.md', 'tmp/d', 'e/Build/f', 'e/var/tmp/g')
  const list = `~/.cache ~/.npm $HOME/Downloads /home/*/.thumbnails /tmp /build node_modules/ build/ docs/*.html
    .local/share/Trash **/target/debug $RECYCLE.BIN/ $tf/ ~$*.docx *$py.class *.py[cod] *.c,cover !keep.log !~/x/y /srv/www/cache`
  const { saved, stderr } = await save(home, list.split(/\s+/), { HOME: home })
  assert.equal([saved, stderr], [['docs/c.md', 'e/Build/f', 'e/var/tmp/g', 'src/a.c', 'src/lib/docs/b.html'], ''])
})

test("a system's list names what it takes from a folder that is no system", async () => {
  const list = ['/dev', '/media/*', '/proc', '/tmp']
  const home = files('dev/main.c', 'media/a.jpg', 'media/b.jpg', 'tmp/draft', 'notes')
  const { saved, stderr } = await save(home, list)
  assert.equal(saved, ['notes'])
  assert.match(stderr, /^warning: .* left out "dev" by \/dev .*, "media\/\*" by .*, "tmp" by \/tmp [^\n]*\n$/)

  assert.is((await save(home, ['./dev', './media'])).stderr, '')
  assert.is((await save(files('dev/null', 'etc/fstab', 'usr/bin/sh', 'tmp/x'), list)).stderr, '')
})

/** A job that keeps one snapshot. Each call is a night, with the paths and patterns that it has then. */
async function job(top: string, keep = 1) {
  const repo = await repository()
  const config = join(folder(), 'jobs.toml')
  const night = async (paths: string[], exclude: string[]) => {
    const settings = `paths = ${JSON.stringify(paths.map((path) => join(top, path)))}\nexclude = ${JSON.stringify(exclude)}`
    writeFileSync(config, `[repositories.r]\nlocation = '${repo.path}'\n[jobs.j]\n${settings}\nkeep-last = ${keep}`)
    const { stderr } = await repo.ok(['run', '--config', config, '-q'])
    return { saved: await namesIn(repo), stderr }
  }
  return { repo, night }
}

test('patterns keep their meaning when the root moves, after the old snapshots have expired too', async () => {
  const top = files('u/a/private/key', 'u/a/keep.log', 'u/a/x.log', 'u/a/later/f', 'u/b/private/photo', 'v/f')
  const { repo, night } = await job(top)
  const exclude = ['/private', '*.log', '!/keep.log']
  const fromU = ['a/keep.log', 'a/later/f', 'b/private/photo']

  await night(['u/a'], exclude)
  for (let count = 0; count < 3; count++)
    assert.equal(await night(['u/a', 'u/b'], exclude), { saved: fromU, stderr: '' })
  assert.is((await repo.ok(['snapshots', '--json'])).stdout.match(/"tags"/g).length, 1)

  const added = await night(['u/a', 'u/b'], [...exclude, '/later'])
  assert.equal(added.saved, fromU, 'a new pattern does not hold from a root of the past')
  const movedAgain = await night(['u/a', 'u/b', 'v'], exclude)
  assert.equal(movedAgain, { saved: [...fromU.map((path) => `u/${path}`), 'v/f'], stderr: '' })
})

test('a pattern that was read from above the root goes on matching when the root moves', async () => {
  const top = files('home/Documents/tax/return', 'home/Documents/f', 'other/f')
  const { night } = await job(top)
  await night(['home/Documents'], ['Documents/tax'])
  for (let count = 0; count < 2; count++) {
    const result = await night(['home/Documents', 'other'], ['Documents/tax'])
    assert.equal(result, { saved: ['home/Documents/f', 'other/f'], stderr: '' })
  }
})

test('when the root moves down, a pattern goes on matching, and what it newly takes is named', async () => {
  const top = files('a/private/key', 'a/scratch/thesis', 'a/f', 'b/f')
  const { night } = await job(top)
  await night(['a', 'b'], ['/a/private', '/scratch'])
  const { saved, stderr } = await night(['a'], ['/a/private', '/scratch'])
  assert.equal(saved, ['f'])
  assert.match(stderr, /The pattern \/scratch now leaves out "scratch", which the last snapshot has/)
})

test('a pattern that starts to be read from above the root names what it takes, once', async () => {
  const top = files('app/cache/a', 'app/app/cache/b', 'app/c')
  const { night } = await job(top)
  await night(['app'], ['app/cache'])
  rmSync(join(top, 'app/app'), { recursive: true })
  assert.match((await night(['app'], ['app/cache'])).stderr, /now leaves out "cache"/)
  assert.equal(await night(['app'], ['app/cache']), { saved: ['c'], stderr: '' })
})

test('history follows a file across a move of the root, by either path', async () => {
  const top = files('a/notes')
  mkdirSync(join(top, 'b'))
  const { repo, night } = await job(top, 9)
  await night(['a'], [])
  writeFileSync(join(top, 'a/notes'), 'second')
  await night(['a'], [])
  await night(['a', 'b'], [])

  for (const path of ['notes', 'a/notes']) {
    const versions = (await repo.ok(['history', path, '--json'])).lines.map((line) => JSON.parse(line))
    const contents = []
    for (const { snapshot, path, snapshots } of versions)
      contents.push([(await repo.ok(['cat', snapshot, path])).stdout, snapshots])
    assert.equal(contents, [
      ['second', 2],
      ['a/notes', 1],
    ])
    assert.match((await repo.ok(['history', path])).stdout, /Path\n.* a\/notes\n.* notes\n/)
  }
})

test('a live diff reads patterns as the backup did', async () => {
  const top = files('a/private/key', 'a/cache/x', 'a/f', 'b/f')
  const { repo, night } = await job(top)
  const exclude = ['/private', `${top}/*/cache`]
  await night(['a'], exclude)
  await night(['a', 'b'], exclude)
  const { stdout, stderr } = await repo.ok(['diff', 'latest', '--live', '-q', ...exclude.flatMap((it) => ['-e', it])])
  assert.equal([stdout, stderr], ['', ''])
})

test.run()
