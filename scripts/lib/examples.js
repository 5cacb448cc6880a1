// Usage: node scripts/lib/examples.js PROJECT
// Compiles the examples of docs/reference/library.md and runs them, in a folder whose node_modules holds larder-backup.
import { execFileSync } from 'node:child_process'
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { root } from './project.js'

/**
 * What each example must print, by its heading.
 * @type {Record<string, RegExp>}
 */
const EXPECTED = {
  'Back up': /^1 files, 9 bytes\nSaved 1 new files as [0-9a-f]{64}$/m,
  Restore: /^Restored 1 files, with 0 errors$/m,
  Browse: /^notes\.txt 9\nBuy jars\.$/m,
  'Handle errors': /^That is not the password$/m,
  'Keep only some snapshots': /^Kept 1, removed 0\nFreed \d+ bytes, and found 0 errors$/m,
  'Write a store': /^Opened it again: true$/m,
  'Write a source': /^Unchanged pages: 1$/m,
}

/** Members that exist at run time, and must stay out of the published types. */
const HIDDEN = {
  OpenOptions: ['clock', 'primitives', 'suggestWords'],
  InitOptions: ['clock', 'primitives'],
  MemoryStore: ['objects'],
  ObjectStore: ['traffic'],
  ReadContext: ['parent', 'scanFolders'],
  SourceEntry: ['local', 'previous'],
  GdriveSourceOptions: ['sleep'],
  GdriveAuthOptions: ['sleep'],
}

const examples = readFileSync(join(root, 'docs/reference/library.md'), 'utf8')
  .split(/^## /m)
  .flatMap((section) =>
    [...section.matchAll(/^```ts\r?\n(.*?)^```/gms)].map(([, code]) => ({ heading: section.split(/\r?\n/)[0], code })),
  )
if (examples.map(({ heading }) => heading).join() !== Object.keys(EXPECTED).join()) {
  throw new Error('The examples in docs/reference/library.md are not those that EXPECTED lists.')
}

const hidden = Object.entries(HIDDEN).map(
  ([type, members]) => `export const ${type}: Record<keyof larder.${type} & ('${members.join("' | '")}'), true> = {}`,
)
const programs = [
  ...examples.map(({ code }) => code),
  ["import type * as larder from 'larder-backup'", ...hidden].join('\n'),
]

process.chdir(process.argv[2])
for (const [index, code] of programs.entries()) writeFileSync(`example-${index}.mts`, code)
const compilerOptions = {
  strict: true,
  skipLibCheck: false,
  module: 'nodenext',
  target: 'es2022',
  lib: ['es2022'],
  types: ['node'],
  typeRoots: [join(root, 'node_modules/@types')],
}
writeFileSync('tsconfig.json', JSON.stringify({ compilerOptions, include: ['*.mts'] }))
execFileSync(process.execPath, [join(root, 'node_modules/typescript/bin/tsc')], { stdio: 'inherit' })

mkdirSync('documents')
writeFileSync('documents/notes.txt', 'Buy jars.')
for (const [index, { heading }] of examples.entries()) {
  const output = execFileSync(process.execPath, [`example-${index}.mjs`], { encoding: 'utf8', timeout: 120_000 })
  if (!EXPECTED[heading].test(output)) throw new Error(`The example "${heading}" printed:\n${output}`)
}
