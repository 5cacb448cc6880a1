import * as fs from 'node:fs'
import { newFilemeta } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { Entries } from '../../../src/operations/restore/entries.ts'
import { OutputFile } from '../../../src/operations/restore/output-file.ts'
import { metadataOf } from '../../../src/workers/metadata.ts'
import { inspect, quickRepo, tempDir } from '../../support.ts'

test('a file is written in order even if the name of the first attempt is not free yet', async () => {
  const target = tempDir()
  const { primitives } = (await inspect(await quickRepo())).keys
  const failures = []
  const report = { progress: { bytes: 0 }, wrote() {}, shortfall() {}, failed: (_, error) => failures.push(error) }
  const context = { report, entries: new Entries(report, primitives, 'id'), unfinished: new Set(), postponed: [] }
  const meta = { ...newFilemeta({ name: 'film', type: 'file', mtime: 0n }), size: 5 }
  const metadata = metadataOf(meta, undefined, { numericOwner: true, mayHaveXattrs: false })
  const file = new OutputFile(context, { path: 'film', meta, metadata, destination: `${target}/film` })

  // As on a network file system, removing this leaves its name taken.
  const first = file.stage()
  fs.mkdirSync(first)
  await file.writeInOrder([Buffer.from('whole')])

  assert.equal(failures, [])
  assert.is(fs.readFileSync(`${target}/film`, 'utf8'), 'whole')
  assert.equal([...context.unfinished], [first])
})

test.run()
