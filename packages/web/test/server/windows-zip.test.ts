import { execFileSync } from 'node:child_process'
import { statSync, writeFileSync } from 'node:fs'
import { collect, SILENT } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { backup } from '../../../engine/src/library.ts'
import { dir, file, inspect, memorySource, quickRepo, tempDir } from '../../../engine/test/support.ts'
import { folderZip } from '../../src/reader/download.ts'
import { Reader } from '../../src/reader/reader.ts'

test('a folder of a Windows snapshot is downloaded with usable modes', async () => {
  const repository = await quickRepo()
  const tree = { docs: dir({ notes: file('text', { mode: 0o666 }) }, { mode: 0o666 }) }
  const { snapshot } = await backup(repository, { source: memorySource(tree, { type: 'local', paths: ['C:\\me'] }) })

  const { store, keys } = await inspect(repository)
  const reader = new Reader({ store, keys, log: SILENT })
  const { meta } = await reader.entry({ snapshot, path: 'docs' })
  const cwd = tempDir()
  writeFileSync(`${cwd}/docs.zip`, Buffer.concat(await collect(folderZip(reader, snapshot, meta, {}))))
  execFileSync('unzip', ['-q', 'docs.zip'], { cwd })

  const modes = ['docs', 'docs/notes'].map((path) => statSync(`${cwd}/${path}`).mode & 0o777)
  assert.equal(modes, [0o755, 0o644])
})

test.run()
