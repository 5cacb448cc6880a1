import { chmodSync, mkdtempSync, readdirSync, realpathSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

let scratch = ''

/** A new, empty folder, which is removed when the process ends. */
export function tempDir(): string {
  if (!scratch) {
    scratch = realpathSync(mkdtempSync(join(tmpdir(), 'larder-test-')))
    process.on('exit', () => {
      makeRemovable(Buffer.from(scratch))
      rmSync(scratch, { recursive: true, force: true })
    })
  }
  return mkdtempSync(join(scratch, 't'))
}

/** Tests leave folders that their owner may not enter. The path is bytes, because not every name is UTF-8. */
function makeRemovable(folder: Buffer): void {
  chmodSync(folder, 0o700)
  for (const entry of readdirSync(folder, { encoding: 'buffer', withFileTypes: true })) {
    if (entry.isDirectory()) makeRemovable(Buffer.concat([folder, Buffer.from('/'), entry.name]))
  }
}
