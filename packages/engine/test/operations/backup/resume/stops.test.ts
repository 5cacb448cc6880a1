/** Backups that are stopped at random points, any number of times, while their source changes. */
import * as fs from 'node:fs'
import { KiB, MiB } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { DriveServer } from '../../../../../sources/test/gdrive/drive-server.ts'
import { backup, gdriveSource, localSource, prune, UnfinishedError } from '../../../../src/library.ts'
import { Chance } from '../../../sim/chance.ts'
import { assertSameTrees, backupTree, fileBytes, noise, restored, tempDir } from '../../../support.ts'
import { assertAsUninterrupted, killable, MINUTE, setUp, unfinished } from './resume-support.ts'

/** `LARDER_TEST_STOPS=200` runs that many seeds. */
const SEEDS = Array.from({ length: Number(process.env.LARDER_TEST_STOPS ?? 2) }, (_, i) => i + 1)

/** Runs backups, each with a stop of its own and maybe a change or a prune after it, until one finishes. */
async function stopUntilFinished(
  { repository, store, clock, log },
  chance,
  { source, change, onStep, minutesPerStep },
) {
  // Prune deletes nothing from a repository that has no snapshot.
  await backupTree(repository, { other: 'source' })
  let checkpoint = null
  for (let stops = 0; ; stops++) {
    const how = chance.pick(['signal', 'signal', 'kill', 'time'])
    const interrupt = new AbortController()
    const { abandon, kill, revive } = killable(store)
    let steps = 1 + chance.below(16 + 2 * stops)
    const maxDuration = how === 'time' ? steps * minutesPerStep * MINUTE : undefined
    const step = () => {
      clock.pass(minutesPerStep * MINUTE)
      if (--steps !== 0) return
      if (how === 'signal') interrupt.abort()
      if (how === 'kill') kill()
    }
    const undo = [store.before('put', '', step), store.before('delete', '', step)]
    const options = { source: source(), signal: interrupt.signal, abandon, maxDuration, packSize: MiB, ...onStep(step) }
    const outcome = await backup(repository, options).catch((error) => error)
    for (const one of undo) one()
    revive()

    if (!(outcome instanceof Error)) return { result: outcome, stops }
    assert.is(outcome.code, how === 'time' ? 'UNFINISHED' : 'INTERRUPTED', outcome.stack)
    assert.equal(log.warnings, [])
    // What a checkpoint holds is all there, whatever was under way when it was written.
    if (outcome instanceof UnfinishedError && chance.odds(0.3)) {
      await restored(repository, { snapshot: outcome.saved.checkpoint })
      log.warnings.length = 0
    }

    // Leases last a week, so that after ten days only the checkpoint keeps the data. It lasts for 30.
    const isNew = outcome.saved?.checkpoint !== checkpoint
    checkpoint = outcome.saved?.checkpoint
    clock.pass((chance.odds(0.5) && isNew ? 10 * 24 * 60 : 1) * MINUTE)
    if (chance.odds(0.4)) await prune(repository, { maxUnused: { percent: 0 } })
    if (chance.odds(0.5)) change()
  }
}

for (const seed of SEEDS) {
  test(`a changing local tree ends as one uninterrupted backup would have it (seed ${seed})`, async () => {
    const chance = new Chance(`local ${seed}`)
    const world = await setUp()
    const root = tempDir()
    const files = new Set()
    let writes = 0
    const write = (path) => {
      fs.mkdirSync(path.replace(/\/[^/]+$/, ''), { recursive: true })
      fs.writeFileSync(path, chance.bytes(chance.odds(0.3) ? 600 * KiB : chance.pick([0, 100, 100, 5000])))
      // Each version has a time of its own, since this clock cannot tell which writes shared a tick.
      fs.utimesSync(path, ++writes, writes)
      files.add(path)
    }
    const newPath = () => `${root}/${chance.pick(['', 'a/', 'a/b/', 'm/', 'z/y/x/'])}f${writes}`
    const change = () => {
      const path = chance.pick([...files])
      const kind = chance.pick(['add', 'edit', 'remove', 'move'])
      if (kind === 'add' || kind === 'edit') return write(kind === 'add' ? newPath() : path)
      files.delete(path)
      if (kind === 'remove') return fs.rmSync(path)
      files.add(`${path}m`)
      fs.renameSync(path, `${path}m`)
    }

    const source = () => localSource([root])
    const onStep = (step) => ({ onEntry: step })
    let allStops = 0
    for (const round of [30, 12]) {
      for (let count = 0; count < round; count++) write(newPath())
      const { result, stops } = await stopUntilFinished(world, chance, { source, change, onStep, minutesPerStep: 1 })
      allStops += stops
      await assertAsUninterrupted(world.repository, result, source())
      assertSameTrees(await restored(world.repository, { snapshot: result.snapshot }), root)
    }
    assert.ok(allStops > 0)
  })
}

async function withDrive(body) {
  const drive = await DriveServer.start()
  const token = drive.oauth.accessToken()
  const auth = { accessToken: async () => token, refresh: async () => token }
  const source = (more) => gdriveSource({ auth, apiUrl: drive.url, env: {}, sleep: async () => {}, ...more })
  try {
    await body(drive, source, await setUp())
  } finally {
    drive.close()
  }
}

for (const seed of SEEDS) {
  test(`so does a changing Drive, which is downloaded at most 1.1 times (seed ${seed})`, () =>
    withDrive(async (drive, source, world) => {
      const chance = new Chance(`drive ${seed}`)
      const folders = [drive.root]
      for (const name of ['a', 'b', 'm', 'z']) folders.push(drive.folder(name, { parent: chance.pick(folders) }))
      const files = []
      let written = 0
      let edits = 0
      const content = () => {
        const bytes = Buffer.from(chance.bytes(2000 + chance.below(2000)))
        written += bytes.length
        return bytes
      }
      const add = () => files.push(drive.file(`f${written}`, content(), { parent: chance.pick(folders) }))
      for (let count = 0; count < 120; count++) add()
      const change = () => {
        const id = chance.pick(files)
        const kind = chance.pick(['add', 'edit', 'trash', 'move', 'rename'])
        if (kind === 'add') add()
        if (kind === 'edit') drive.edit(id, content())
        if (kind === 'trash') drive.trash(id)
        if (kind === 'move') drive.move(id, chance.pick(folders))
        if (kind === 'rename') drive.rename(id, `renamed ${++edits}`)
      }

      // Only every third download is a step, so a kill's three minutes are a few files.
      const onStep = (step) => {
        let downloads = 0
        drive.intercept = ({ call }) => void (call === 'download' && ++downloads % 3 === 0 && step())
      }
      const plan = { source: () => source({ connections: 2 }), change, onStep, minutesPerStep: 3 }
      const { result, stops } = await stopUntilFinished(world, chance, plan)
      drive.intercept = () => {}
      assert.ok(stops > 0)
      assert.ok(drive.bytesServed <= 1.1 * written, `${drive.bytesServed / written} after ${stops} stops`)
      await assertAsUninterrupted(world.repository, result, source())
    }))
}

test('a Drive that allows a third of its bytes a day is whole on the fourth night, and of use after the first', () =>
  withDrive(async (drive, source, { repository, clock, checkpointKeys }) => {
    const folder = drive.folder('photos')
    for (let i = 0; i < 60; i++) drive.file(`${100 + i}`, Buffer.from(noise(10_000, `${i}`)), { parent: folder })
    drive.allowance = 200_000

    for (let night = 1; night < 4; night++) {
      const outcome = await backup(repository, { source: source() }).catch((error) => error)
      if (night === 3 && outcome.snapshot) break
      assert.ok(outcome.saved.files >= 17 * night, outcome.stack)
      const snapshot = outcome.saved.checkpoint
      assert.ok((await fileBytes(repository, `${drive.get(folder).name}/100`, { snapshot })).equals(noise(10_000, '0')))
      // Drive's ids find the files again.
      drive.rename(folder, `photos ${night}`)
      drive.nextDay()
      clock.pass(24 * 60 * MINUTE)
    }

    const result = await backup(repository, { source: source() })
    assert.ok(drive.bytesServed <= 1.1 * 600_000)
    assert.equal(await checkpointKeys(), [])
    drive.allowance = Infinity
    await assertAsUninterrupted(repository, result, source())
  }))

test("a Drive video that is larger than a day's allowance is whole after some nights, alone or not", async () => {
  for (const others of [0, 2]) {
    await withDrive(async (drive, source, { repository, clock }) => {
      const bytes = Buffer.from(noise(15 * MiB))
      for (let i = 0; i < others; i++) drive.file(`note ${i}`)
      drive.file('video', bytes)
      drive.allowance = 7 * MiB

      assert.ok((await unfinished(repository, { source: source() })).partialBytes >= 3 * MiB)
      let result = null
      for (let night = 2; !result?.snapshot || result.errors.length > 0; night++) {
        assert.ok(night <= 4)
        drive.nextDay()
        clock.pass(24 * 60 * MINUTE)
        result = await backup(repository, { source: source() }).catch((error) => error)
      }
      assert.ok((await fileBytes(repository, 'video')).equals(bytes))
      drive.allowance = Infinity
      await assertAsUninterrupted(repository, result, source())
    })
  }
})

test.run()
