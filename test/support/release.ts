import { spawnSync } from 'node:child_process'
import * as assert from 'uvu/assert'

/** The first release's bin/run.js, if it has been built. */
export const RELEASE = process.env.LARDER_TEST_RELEASE

/** Expects it to succeed in silence. */
export function runRelease(env, argv) {
  const { status, stderr } = spawnSync(process.execPath, [RELEASE, ...argv], { env, encoding: 'utf8' })
  // It is built without its addon, and Node 20 has no zstd of its own.
  const complaints = stderr.replace(/^warning: The optional package zstd-napi is not built.*\n/, '')
  assert.equal([status, complaints], [0, ''], argv.join(' '))
}
