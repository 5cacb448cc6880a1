import { PassThrough } from 'node:stream'
import * as assert from 'uvu/assert'
import { shell, UNMOUNT } from '../../engine/test/operations/mount/support.ts'
import { folder, repository } from './harness.ts'

/** The fields that `mount --json` prints. An unmount from outside ends it with status 0. */
export async function observeMount(): Promise<string[]> {
  const [target, stdout] = [folder(), new PassThrough()]
  let printed = {}
  stdout.once('data', (line) => {
    printed = JSON.parse(line)
    shell(target, `${UNMOUNT} "$M"`)
  })

  const { status, stderr } = await (await repository()).run(['mount', target, '--json'], { stdout })
  assert.equal([status, stderr], [0, ''])
  return Object.keys(printed).map((field) => `json mount ${field}`)
}
