import { test } from 'uvu'
import { hasSshd, startSshd } from '../../scripts/lib/sshd.js'

export { hasSshd, makeKey, startSshd } from '../../scripts/lib/sshd.js'
export { startRelay } from '../../scripts/lib/tcp-relay.js'

if (!hasSshd && process.env.LARDER_TEST_SSHD_REQUIRED) throw new Error("It needs OpenSSH's server, which is missing.")

/** uvu's `test`, skipped where there is no sshd. */
export const sshdTest = hasSshd ? test : test.skip

let shared: ReturnType<typeof startSshd> | undefined

/** One plain server for the whole file. It starts at the first call, and ends with the process. */
export function sharedSshd() {
  shared ??= startSshd()
  return shared
}
