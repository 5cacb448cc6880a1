/** The ransomware guide's steps as they are written, and what each of its two keys can do to a protected repository. */
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { folder, larder, unusedPath } from '../packages/cli/test/harness.ts'
import { assertSameTrees, noise, scanTree } from '../packages/engine/test/support.ts'
import { blocksIn, onEachGuideBucket, WRECKS } from './support/guide-buckets.ts'

/** Ids and times differ from run to run. */
const generalised = (text) => text.replace(/\b[0-9a-f]{8}\b|\d{4}-\d\d-\d\d [\d:]+/g, '#')

/** Each is who runs it, its words, and the lines that the guide shows it to print. */
function stepsOfGuide() {
  const steps = blocksIn('console').flatMap((text) => text.split(/^(?=\w+\$ )/m))
  return steps.map((step) => {
    const [command, ...shown] = step.trim().split('\n')
    const [, who, rest] = /^(\w+)\$ larder (.*)/.exec(command)
    return { who, words: rest.match(/"[^"]*"|\S+/g), shown }
  })
}

/** After all that has been written, and before all that will be, even where dates are whole seconds. */
async function momentBetween() {
  await setTimeout(20)
  const time = new Date().toISOString()
  await setTimeout(1020 - (Date.now() % 1000))
  return time
}

onEachGuideBucket("the guide's steps work, and print what it shows", async (bucket) => {
  const home = folder({
    'Documents/notes.txt': 'notes',
    'Documents/tax/2025.pdf': noise(300_000),
    'laptop-password': 'for the laptop',
    'config.toml': blocksIn('toml')[0].replace('s3://my-backups/laptop', bucket.location),
  })
  const meanings = { 'laptop-password': join(home, 'laptop-password'), restored: join(home, 'restored') }

  async function environmentOf(who) {
    const key = await bucket.keyOf(who)
    if (who === 'trusted') return { ...key, LARDER_REPO: bucket.location, LARDER_PASSWORD: 'the full password' }

    const lines = Object.entries(key).map(([name, value]) => `${name}=${value}\n`)
    writeFileSync(join(home, 'store.env'), lines.join(''))
    return { HOME: home, LARDER_CONFIG: join(home, 'config.toml') }
  }

  for (const { who, words, shown } of stepsOfGuide()) {
    const time = words.find((word) => word.startsWith('"'))
    if (time && !meanings[time]) {
      meanings[time] = await momentBetween()
      const stolen = await bucket.keyOf('laptop')
      for (const name of ['delete every version', 'overwrite everything', 'delete everything']) {
        await WRECKS[name](bucket, stolen)
      }
    }

    const argv = words.map((word) => meanings[word] ?? word)
    const { status, stdout, stderr } = await larder(argv, { env: await environmentOf(who) })
    const output = `${words.join(' ')}:\n${stdout}${stderr}`
    assert.is(status, 0, output)
    assert.not.match(stderr, /^warning:/m, output)
    for (const line of shown) assert.ok(generalised(output).includes(generalised(line)), `No "${line}" in ${output}`)
  }
  assertSameTrees(meanings.restored, join(home, 'Documents'))
})

// The trusted key stands for a machine that prunes for itself. Nothing but the locks keeps it from erasing versions.
for (const who of ['laptop', 'trusted']) {
  onEachGuideBucket(`whatever is done with the ${who} key, every protected snapshot restores`, async (bucket) => {
    let env = await bucket.keyOf(who)
    const ok = async (...argv) => {
      const result = await larder([...argv, '--json', '--repo', bucket.location], { env })
      assert.is(result.status, 0, `${argv.join(' ')}: ${result.stderr}`)
      return result.json()
    }
    const source = folder({ 'dir/reused': noise(100_000) })
    const expected = new Map()
    const backUp = async () => {
      writeFileSync(join(source, 'changing'), `after ${expected.size} snapshots`)
      expected.set((await ok('backup', source)).snapshot, scanTree(source))
    }
    await ok('init', '--no-password')
    await backUp()

    for (const [name, wreck] of Object.entries(WRECKS).reverse()) {
      await backUp()
      assert.is((await ok('protect', '--for', '1d')).snapshots, expected.size)
      const erased = await wreck(bucket, env)
      if (who === 'trusted' && name === 'delete every version') assert.ok(erased > 0, 'What has no lock must go.')

      env = await bucket.keyOf('trusted')
      await ok('undelete')
      for (const [id, tree] of expected) {
        const target = unusedPath()
        await ok('restore', id, '--target', target)
        assert.equal(scanTree(target), tree, name)
      }
      assert.equal((await ok('check', '--read-data')).errors, [], name)
      env = await bucket.keyOf(who)
    }
  })
}

test.run()
