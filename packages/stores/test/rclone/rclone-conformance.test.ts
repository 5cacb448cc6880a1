import { randomUUID } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { RCLONE_BACK_ENDS, rcloneRemote } from '../../../../test/support/rclone.ts'
import { openStore } from '../../src/index.ts'
import { storeConformance } from '../conformance.ts'

for (const backEnd of RCLONE_BACK_ENDS) {
  // Each test leaves the store empty, so one rclone serves them all.
  let shared: Promise<object> | undefined
  const open = async () => {
    const { location, env } = await rcloneRemote(backEnd)
    const store = await openStore(location, { env, retryForMs: 20_000 })
    return Object.assign(store.withSignal(new AbortController().signal), { close() {} })
  }

  const openFailing = async () => {
    const { location, env, folder } = await rcloneRemote(backEnd)
    if (folder) writeFileSync(folder, 'a file in place of the folder')
    const failing = folder ? location : location.replace(':s3:', `:s3,secret_access_key=${randomUUID()}:`)
    return openStore(failing, { env, retryForMs: 0 })
  }
  storeConformance(`rclone over ${backEnd}`, () => (shared ??= open()), { many: 20, openFailing })
}
