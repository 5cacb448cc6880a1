import { readdirSync, readFileSync, statSync } from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { portablePrimitives as primitives } from '../src/crypto/portable.ts'
import { collect, Repository, readFile, SILENT, TreeReader, unlock } from '../src/index.ts'

const FOLDER = 'fixtures/format-1'
const objects = new Map(
  readdirSync(FOLDER, { recursive: true })
    .filter((key) => statSync(`${FOLDER}/${key}`).isFile())
    .map((key) => [key, new Uint8Array(readFileSync(`${FOLDER}/${key}`))]),
)

/** It can only read, as in a browser. */
const store = {
  location: FOLDER,
  get: async (key, range) => objects.get(key)?.slice(range?.offset, range && range.offset + range.length),
  async *list(prefix) {
    for (const [key, { length }] of objects)
      if (key.startsWith(prefix)) yield { key, size: length, modified: new Date(0) }
  },
}

test('core alone, with its portable primitives, reads files from the format 1 fixture', async () => {
  const credential = { type: 'password', password: 'larder fixture password' }
  const { keys } = await unlock({ store, primitives, log: SILENT, credential })
  const repo = new Repository({ store, keys, log: SILENT })
  const [second, first] = (await repo.loadSnapshots()).all
  const tree = new TreeReader(repo)
  const text = async ({ root }, path) =>
    Buffer.concat(await collect(readFile(repo, tree, await tree.lookup(root, path)))).toString()

  assert.is(await text(first, 'hello.txt'), 'Hello.\n')
  assert.is(await text(second, 'hello.txt'), 'Hello again.\n')
  assert.is(await text(second, 'many/entry-299'), '299\n')
  const runs = Array.from({ length: 40 }, (_, i) => `run ${i}\n${'\0'.repeat(65536)}`)
  assert.ok((await text(second, 'content/spilled.bin')) === runs.join(''))
})

test.run()
