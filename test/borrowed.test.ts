/** No program may take what a repair has borrowed for the real thing. LARDER_TEST_RELEASE is the first release's bin/run.js. */
import { spawnSync } from 'node:child_process'
import { cpSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { tempDir, writeTree } from '../packages/engine/test/support.ts'

const TODAY = process.env.LARDER_TEST_BIN
const PROGRAMS = { today: TODAY, 'the first release': process.env.LARDER_TEST_RELEASE }

function runner(bin, repository) {
  return (...argv) => {
    const result = spawnSync(process.execPath, [bin, ...argv], { env: { LARDER_REPO: repository }, encoding: 'utf8' })
    assert.is(result.status, 0, `${argv.join(' ')}: ${result.stderr}`)
    return result
  }
}

for (const [name, bin] of Object.entries(PROGRAMS)) {
  const check = bin ? test : test.skip

  check(`${name} lists and restores the fixture's stand-ins as such`, () => {
    const larder = runner(bin, 'fixtures/format-1-borrowed')
    const paths = larder('ls', 'latest', '-R').stdout.trim().split('\n')
    assert.equal(
      paths.filter((path) => !path.startsWith('entries.borrowed')),
      [],
    )

    const target = tempDir()
    assert.match(larder('restore', 'latest', '--target', target).stderr, /incomplete.*may be older, newer/s)
    assert.equal(readdirSync(target), ['entries.borrowed'])
    assert.is(readFileSync(`${target}/entries.borrowed/folder/note`, 'utf8'), 'Before.\n')
  })

  check(`${name} keeps the true snapshot, and reads the files again`, () => {
    const repository = `${tempDir()}/repository`
    const source = writeTree({ same: 'same', changed: 'before' })
    const today = runner(TODAY, repository)
    const larder = runner(bin, repository)
    today('init', '--no-password')
    const first = JSON.parse(today('backup', source, '--json').stdout).snapshot

    const kept = `${tempDir()}/tree`
    cpSync(`${repository}/pack/tree`, kept, { recursive: true })
    writeFileSync(`${source}/changed`, 'lost')
    today('backup', source)
    rmSync(`${repository}/pack/tree`, { recursive: true })
    renameSync(kept, `${repository}/pack/tree`)
    assert.match(today('repair', '--snapshots').stdout, /kept at entries\.borrowed/)

    larder('forget', '--keep-last', '1', '--prune')
    assert.is(larder('cat', first, 'changed').stdout, 'before')
    const next = JSON.parse(larder('backup', source, '--json').stdout)
    assert.equal([next.filesNew, larder('cat', next.snapshot, 'changed').stdout], [2, 'lost'])
    larder('check', '--read-data')
  })
}

test.run()
