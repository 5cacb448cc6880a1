/** The whole job through the command line: from the Drive stand-in to the B2 stand-in, over days, and back. */
import { createHash } from 'node:crypto'
import { readdirSync, readFileSync, readlinkSync } from 'node:fs'
import { join, relative, resolve } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { usualName, walk } from '../../../sources/test/gdrive/drive-expect.ts'
import { DriveServer, unstamped } from '../../../sources/test/gdrive/drive-server.ts'
import { B2Server, READ_ONLY } from '../../../stores/test/b2/b2-server.ts'
import { folder, larder, unusedPath } from '../harness.ts'

const MiB = 2 ** 20
const REPO = { LARDER_REPO: 'b2://bucket/drive', LARDER_PASSWORD: 'a long sentence' }
const digest = (bytes) => createHash('sha256').update(unstamped(bytes)).digest('hex')

function inDrive(drive) {
  const entries = walk(drive, drive.children(drive.root))
  const pathOf = (id) =>
    entries
      .find(({ item }) => item.id === id)
      .trail.map(usualName)
      .join('/')
  const held = ({ content, shortcutDetails: link }) =>
    link ? pathOf(link.targetId) : content && digest(content.bytes())
  return Object.fromEntries(entries.map(({ item }) => [pathOf(item.id), held(item) ?? 'folder']))
}

function onDisk(root, at = root) {
  const entries = readdirSync(at, { withFileTypes: true }).map((entry) => {
    const path = join(at, entry.name)
    const name = relative(root, path)
    if (entry.isDirectory()) return { [name]: 'folder', ...onDisk(root, path) }
    return { [name]: entry.isFile() ? digest(readFileSync(path)) : relative(root, resolve(at, readlinkSync(path))) }
  })
  return Object.assign({}, ...entries)
}

async function ok(argv, env) {
  const result = await larder([...argv, '--json'], { env: { ...REPO, ...env } })
  assert.is(result.status, 0, result.stderr)
  return result.json()
}

test('days of backups, then forget and prune, leave two days that restore from the bucket alone', async () => {
  const [drive, b2] = [await DriveServer.start({ exportLimit: 1000 }), await B2Server.start()]
  try {
    const key = join(
      folder({ 'key.json': JSON.stringify(drive.oauth.serviceAccount({ delegated: true })) }),
      'key.json',
    )
    const signIn = ['--gdrive-service-account', key, '--gdrive-impersonate', 'me@example.com']
    const days = []
    const backUp = async (downloads, ...more) => {
      drive.requests.length = 0
      const time = `2026-03-0${days.length + 1}T12:00Z`
      const env = { ...b2.env(), LARDER_GDRIVE_API_URL: drive.url }
      const { snapshot } = await ok(['backup', 'gdrive:', ...signIn, '--time', time, ...more], env)
      assert.is(new Set(drive.downloads.map(({ id }) => id)).size, downloads, `downloads on ${time}`)
      days.push({ snapshot, tree: inDrive(drive) })
    }

    const [work, photos] = [drive.folder('Work'), drive.folder('Photos')]
    const film = drive.file('film.mov', { size: 4 * MiB, seed: 'film' }, { parent: photos })
    const photo = drive.file('Grüße.jpg', { size: MiB, seed: 'photo' }, { parent: photos })
    const notes = drive.file('notes.txt', 'Monday', { parent: work })
    const plan = drive.doc('Plan', 'First draft', { parent: work })
    drive.doc('Accounts', { size: 5000, seed: 'accounts' }, { type: 'spreadsheet' })
    drive.shortcut('Latest notes', notes)
    const outside = drive.folder('Archive', { parent: drive.sharedDrive('Team') })
    drive.file('old.txt', 'From the team', { parent: outside })
    await backUp(5, '--init')

    drive.edit(notes, 'Tuesday')
    drive.rename(work, 'Job')
    drive.delete(film)
    await backUp(1)

    drive.move(outside, work)
    drive.edit(plan, 'Second draft')
    await backUp(2)

    drive.move(photo, work)
    drive.trash(outside)
    drive.file('new.txt', 'Thursday', { parent: photos })
    await backUp(1)

    drive.trash(photos)
    drive.edit(notes, 'Friday')
    await backUp(1)

    const before = b2.billedBytes
    await ok(['forget', '--keep-daily', '2', '--timezone', 'UTC', '--prune'], b2.env())
    assert.ok(before - b2.billedBytes > 3.9 * MiB, `the film is still billed: ${before} and then ${b2.billedBytes}`)
    await ok(['check', '--read-data'], b2.env())

    // The change token is in the snapshot, so it outlives the prune.
    drive.requests.length = 0
    await ok(['backup', 'gdrive:', '--dry-run'], { ...b2.env(), ...drive.env() })
    assert.equal([...drive.downloads, ...drive.calls('startPageToken')], [])
    drive.close()

    const reader = b2.env({ capabilities: READ_ONLY })
    const kept = days.slice(-2).reverse()
    const ids = (await ok(['snapshots'], reader)).map(({ id }) => id)
    assert.equal(
      ids,
      kept.map(({ snapshot }) => snapshot),
    )
    for (const { snapshot, tree } of kept) {
      const target = unusedPath()
      await ok(['restore', snapshot, '--target', target], reader)
      assert.equal(onDisk(target), tree)
    }
  } finally {
    drive.close()
    b2.close()
  }
})

test.run()
