import { setImmediate } from 'node:timers/promises'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { check, openRepository, repair } from '../../src/library.ts'
import { backupTree, noise, quickRepo } from '../support.ts'

test('reading many packs at once draws no warning from Node', async () => {
  const { store } = await quickRepo()
  const repository = await openRepository({ store, threads: 1 })
  const tree = Object.fromEntries(Array.from({ length: 40 }, (_, i) => [`file${i}`, noise(600_000, `file${i}`)]))
  const warnings = []
  process.on('warning', ({ message }) => warnings.push(message))

  const { signal } = new AbortController()
  await backupTree(repository, tree, { signal, packSize: 1024 * 1024 })
  assert.ok((await check(repository, { signal, readDataPercent: 100 })).packsRead > 16)
  await repair(repository, { signal })

  await setImmediate()
  assert.equal(warnings, [])
})

test.run()
