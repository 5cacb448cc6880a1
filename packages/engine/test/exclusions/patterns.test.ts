import { spawnSync } from 'node:child_process'
import fc from 'fast-check'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { compileRules, isMatched } from '../../src/exclusions/patterns.ts'
import { backup, localSource } from '../../src/library.ts'
import { allEntries, quickRepo, tempDir, writeTree } from '../support.ts'

const NAMES = [
  'a',
  'b',
  'ab',
  'a.log',
  '.h',
  'A',
  'a b',
  'a ',
  '#a',
  '!a',
  '[a]',
  '*',
  '{a,b}',
  '+(a)',
  'a\\b',
  '-',
  'a\nb',
]
const GLOBS = [
  'a',
  'b',
  '*',
  '**',
  '?',
  '??',
  'a*',
  '*b',
  '*.log',
  '*\\.log',
  '?\\b',
  '.*',
  '*.*',
  'a**',
  '[ab]',
  '[!a]',
  '[^a]*',
  '[a-c]b',
  '[]a]',
  '[a-]',
  '[[:upper:]]',
  '\\[a\\]',
  '\\*',
  '\\#a',
  '\\!a',
  '#a',
  'a\\ ',
  'a b',
  '{a,b}',
  '+(a)',
  'a\\\\b',
  'a?b',
]

const pattern = fc
  .tuple(
    fc.constantFrom('', '', '!'),
    fc.constantFrom('', '', '/'),
    fc.oneof(...[1, 1, 2, 3].map((n) => fc.array(fc.constantFrom(...GLOBS), { minLength: n, maxLength: n }))),
    fc.constantFrom('', '', '', '/', '  '),
  )
  .map(([not, start, parts, end]) => not + start + parts.join('/') + end)
  // Git takes the stars in `a**/b` for a whole name, against its own manual.
  .filter((text) => !/a\*\*\//.test(text))

const treeOf = (depth) =>
  fc
    .tuple(
      fc.dictionary(fc.constantFrom(...NAMES), depth ? fc.oneof(fc.constant(''), treeOf(depth - 1)) : fc.constant(''), {
        minKeys: 2,
        maxKeys: 5,
      }),
      fc.array(pattern, { maxLength: depth + 1 }),
    )
    .map(([tree, patterns]) => ({ ...tree, '.larderignore': patterns.join('\n'), '.gitignore': patterns.join('\n') }))

const pathsIn = (tree, prefix = '') =>
  Object.entries(tree).flatMap(([name, child]) =>
    typeof child === 'string' ? [prefix + name] : [prefix + name, ...pathsIn(child, `${prefix}${name}/`)],
  )

const git = (cwd, args, input = '') =>
  spawnSync('git', args, { cwd, input, encoding: 'utf8', env: { PATH: process.env.PATH, GIT_CONFIG_NOSYSTEM: '1' } })
const withGit = git('.', ['--version']).status === 0 ? test : test.skip

withGit('nested ignore files leave out just what git ignores', async () => {
  const tree = Object.fromEntries(fc.sample(treeOf(2), { seed: 6, numRuns: 40 }).map((tree, i) => [`t${i}`, tree]))
  const [root, gitDir, repository] = [writeTree(tree), tempDir(), await quickRepo()]
  git(gitDir, ['init', '--bare'])
  const all = pathsIn(tree)
  const asked = git(root, [`--git-dir=${gitDir}`, '--work-tree=.', 'check-ignore', '-z', '--stdin'], all.join('\0'))
  const ignored = new Set(asked.stdout.split('\0'))
  assert.ok(ignored.size > all.length / 20 && ignored.size < all.length / 2, asked.stderr)

  assert.equal((await backup(repository, { source: localSource([root]) })).errors, [])
  const saved = new Set((await allEntries(repository)).map(({ path }) => path))
  const rulesFor = (path) =>
    path
      .split('/')
      .slice(0, -1)
      .map((_, i, names) => names.slice(0, i + 1).reduce((at, name) => at[name], tree)['.gitignore'])
  const wrong = all.filter((path) => saved.has(path) === ignored.has(path))
  assert.equal(
    wrong.slice(0, 8).map((path) => JSON.stringify([path, saved.has(path), rulesFor(path)])),
    [],
  )
})

test('a pattern may be spelled from the root, from "." or as an absolute path', () => {
  for (const spelling of ['/a/b', './a/b', '/home/x/a/b', 'a/b/']) {
    const rules = compileRules([spelling], '/home/x')
    assert.equal([isMatched(rules, 'a/b', true), isMatched(rules, 'c/a/b', true)], [true, false], spelling)
  }
})

test('a pattern that names nothing, climbs or would take too long is refused', () => {
  for (const bad of ['/', '!', '../a', '*a*a*a*a*a*a*b', 'a'.repeat(5000)])
    assert.throws(() => compileRules([bad]), /cannot be used/)
})

test.run()
