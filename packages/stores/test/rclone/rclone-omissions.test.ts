/** What rclone leaves out without counting an error. A prune would take such a snapshot for forgotten. */
import fs from 'node:fs'
import { dirname, join } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { RCLONES, rcloneEnv } from '../../../../test/support/rclone.ts'
import { sshdTest, startSshd } from '../../../../test/support/sshd.ts'
import { tempDir } from '../../../../test/support/temp-dir.ts'
import { openStore } from '../../src/index.ts'
import { fails, keysOf } from '../sftp/support.ts'

function repository() {
  const folder = tempDir()
  for (const inner of ['snapshot', 'claim']) fs.mkdirSync(join(folder, inner))
  for (const key of ['config', 'snapshot/a']) fs.writeFileSync(join(folder, key), 'x')
  for (const path of [dirname(folder), folder]) fs.chmodSync(path, 0o755)
  return folder
}

for (const program of RCLONES) {
  test(`${program}: a link is followed, and one that leads nowhere is not absence`, async () => {
    const folder = repository()
    const env = { ...rcloneEnv(program), RCLONE_LOCAL_LINKS: 'true' }
    const store = await openStore(`rclone::local:${folder}`, { env, retryForMs: 1 })
    fs.symlinkSync('../config', join(folder, 'snapshot/b'))
    assert.equal(await keysOf(store, 'snapshot/'), ['snapshot/a', 'snapshot/b'])

    fs.rmSync(join(folder, 'snapshot'), { recursive: true })
    fs.symlinkSync('nowhere', join(folder, 'snapshot'))
    await fails(keysOf(store, 'snapshot/'), 'STORE_FAILED', /symlink/)
    store.close()
  })

  sshdTest(`${program}: a folder that OpenSSH may read but not enter is not empty`, async () => {
    const { port, user, folder: keys, stop } = await startSshd({ unprivileged: true })
    const folder = repository()
    const remote = `:sftp,host=127.0.0.1,port=${port},user=${user},shell_type=none,key_file='${keys}/key'`
    const store = await openStore(`rclone:${remote}:${folder}`, { env: rcloneEnv(program) })
    fs.chmodSync(join(folder, 'snapshot'), 0o444)
    try {
      assert.equal(await keysOf(store, 'claim/'), [])
      await fails(keysOf(store, 'snapshot/'), 'DENIED', /denied/)
      await fails(store.get('snapshot/a'), 'DENIED', /denied/)
    } finally {
      fs.chmodSync(join(folder, 'snapshot'), 0o755)
      store.close()
      stop()
    }
  })
}

test.run()
