/** What each release makes of a Drive file's earlier version. LARDER_TEST_RELEASE is the first one's bin/run.js. */
import { execFile } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { tempDir } from '../packages/engine/test/support.ts'
import { DriveServer, failure } from '../packages/sources/test/gdrive/drive-server.ts'

const withRelease = process.env.LARDER_TEST_RELEASE ? test : test.skip

/** Not `spawnSync`, which would stop the stand-in from answering. */
function runner(bin, env) {
  return (argv, expected = 0) =>
    new Promise((resolve) => execFile(process.execPath, [bin, ...argv], { env }, (...ended) => resolve(ended))).then(
      ([error, stdout, stderr]) => {
        assert.is(error?.code ?? 0, expected, `${argv.join(' ')}: ${stderr}`)
        return { stdout, stderr }
      },
    )
}

withRelease('the first release restores an earlier version, and does not take it for the present one', async () => {
  const drive = await DriveServer.start()
  const env = { ...drive.env(), LARDER_REPO: `${tempDir()}/repository` }
  const old = runner(process.env.LARDER_TEST_RELEASE, env)
  const today = runner(process.env.LARDER_TEST_BIN, env)
  try {
    const id = drive.file('f', 'old')
    drive.doc('Survey', 'questions', { type: 'form' })
    await old(['init', '--no-password'])
    await old(['backup', 'gdrive:'])

    drive.edit(id, 'new')
    drive.once('download', failure(403, 'downloadQuotaExceeded'), 2)
    await today(['backup', 'gdrive:'], 3)
    assert.is((await old(['ls', 'latest'])).stdout, 'Survey.zip\nf\n')
    const target = tempDir()
    const { stderr } = await old(['restore', 'latest', '--target', target])
    assert.equal([readFileSync(`${target}/f`, 'utf8'), /"f" was changing/.test(stderr)], ['old', true])

    await old(['backup', 'gdrive:'])
    assert.is((await old(['cat', 'latest', 'f'])).stdout, 'new')
  } finally {
    drive.close()
  }
})

test.run()
