/**
 * After any history of a Drive, an incremental backup holds what a full scan does, and what the Drive does. Set
 * LARDER_TEST_HISTORIES for more histories of each scope, and LARDER_TEST_SEED for the seed of the first.
 */
import { collect, LarderError, readFile, TreeReader } from '@larder/core'
import fc from 'fast-check'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { orphans, usualName, walk } from '../../../../../sources/test/gdrive/drive-expect.ts'
import { DriveServer, ME, OTHER, unstamped } from '../../../../../sources/test/gdrive/drive-server.ts'
import { backup } from '../../../../src/library.ts'
import { collectingLog, inspect, quickRepo } from '../../../support.ts'
import { sourceFor } from './gdrive-cost-support.ts'
import { EXCLUSIONS, endAllSharing, FAULTS, history, PLAIN_NAMES, play } from './gdrive-history-model.ts'

const HISTORIES = Number(process.env.LARDER_TEST_HISTORIES ?? 4)
const FIRST_SEED = Number(process.env.LARDER_TEST_SEED ?? 1)
const ORPHANAGE = { id: '(orphans)', name: '(orphans)' }

const SCOPES = {
  'My Drive': ({ root }) => ({ top: root, options: {} }),
  'a folder': ({ folder }) => ({ top: folder, options: { path: 'Saved' } }),
  'a shared drive': ({ team }) => ({ top: team, options: { sharedDrive: 'Team' } }),
  "another's folder": ({ theirs }) => ({ top: theirs, options: { folderId: theirs } }),
  'a folder in a drive of which the user is no member': ({ guest }) => ({ top: guest, options: { folderId: guest } }),
  'what is shared with the user': ({ theirs }) => ({ top: theirs, options: { sharedWithMe: true } }),
}

/** Every entry of a snapshot, with all that a restore would give. An export has lost its stamp. */
async function saved(repository, snapshot) {
  const repo = await inspect(repository)
  const { root } = (await repo.loadSnapshots()).all.find(({ id }) => id === snapshot)
  const tree = new TreeReader(repo, 'all')
  const entries = await collect(tree.walk(await tree.entry(root, '')))
  return Promise.all(
    entries.map(async ({ path, meta }) => {
      const { name, type, mode, target, sourceId, extra, problem } = meta
      const text = type === 'file' ? String(unstamped(Buffer.concat(await collect(readFile(repo, tree, meta))))) : ''
      return { path, name, type, mode, target, sourceId, extra, problem, text, mtime: String(meta.mtime) }
    }),
  )
}

function assertSame(actual, expected, message) {
  const only = (these, those, mark) => these.filter((line) => !those.includes(line)).map((line) => `${mark} ${line}`)
  const differences = [...only(actual, expected, 'extra:'), ...only(expected, actual, 'lacks:')]
  assert.ok(differences.length === 0 && actual.length === expected.length, [message, ...differences].join('\n'))
}

/** Compares by id, since the model knows the saved name only of an item that is plainly named and has no rival. */
function assertMatchesModel(entries, drive, { top, options }, exclude) {
  const isExcluded = (trail) => exclude.some((pattern) => EXCLUSIONS[pattern](trail))
  const given = [...drive.items.values()].filter(({ sharedWith }) => sharedWith.includes(ME))
  const expected = walk(drive, options.sharedWithMe ? given : drive.children(top), isExcluded)
  if (top === drive.root) expected.push(...walk(drive, orphans(drive), isExcluded, [ORPHANAGE]))
  const wanted = expected.map(({ item, type, trail }) => ({
    key: trail.map(({ id }) => id).join('/'),
    ...{ type, text: String(item.content?.bytes() ?? '') },
  }))

  const keys = new Map()
  const found = entries.flatMap(({ path, name, type, text, sourceId }) => {
    assert.ok(!/^\.{0,2}$|[/\0]/.test(name) && Buffer.byteLength(name) <= 255, `unsafe name in ${path}`)
    const above = keys.get(path.slice(0, -name.length - 1))
    const isOrphanage = !above && type === 'dir' && !/^1[\w-]{32}$/.test(sourceId)
    keys.set(path, isOrphanage ? ORPHANAGE.id : above ? `${above}/${sourceId}` : sourceId)
    return isOrphanage ? [] : { key: keys.get(path), type, text }
  })
  const lines = (rows) => rows.map(({ key, type, text }) => `${key} ${type} ${text}`).sort()
  assertSame(lines(found), lines(wanted), 'A full scan differs from the model.')

  for (const { item, siblings } of expected) {
    const stem = (each) => each.name.toLowerCase().split('.')[0]
    const hasRival = siblings.some((other) => other !== item && stem(other) === stem(item))
    if (hasRival || !PLAIN_NAMES.includes(item.name) || (item.name.includes('.') && usualName(item) !== item.name))
      continue
    assert.ok(entries.some(({ sourceId, name }) => sourceId === item.id && name === usualName(item)))
  }
}

async function check(drive, scope, { start, days, exclude }, seen, story) {
  const places = { root: drive.root, folder: drive.folder('Saved'), team: drive.sharedDrive('Team') }
  const theirs = drive.folder('Theirs', { parent: drive.rootOf(OTHER) })
  const guest = drive.folder('Guest', { parent: drive.sharedDrive('Not ours', [OTHER]) })
  for (const id of [theirs, guest]) drive.share(id)
  const { top, options } = scope({ ...places, theirs, guest })
  const tops = [top, ...Object.values(places), theirs, guest]
  const run = (repository) =>
    backup(repository, { source: sourceFor(drive, options), exclude, allowEmpty: true, log: collectingLog() })

  async function troubled(repository, { steps, faults }) {
    let count = 0
    drive.intercept = (request) => {
      if (request.call === 'token') return
      const now = count++
      for (const [at, step] of steps) if (at === now) story.push(`    ${play(drive, tops, step)}`)
      const fault = faults.find(([at]) => at === now)?.[1]
      story.push(`  ${request.call} ${request.id ?? request.query.q ?? ''} ${fault ?? ''}`)
      return FAULTS[fault]?.(drive, request)
    }
    await run(repository).catch((error) => {
      const mayFail = faults.some(([, name]) => ['refusedPage', 'incomplete', 'quota', 'expire'].includes(name))
      if (!(mayFail && error instanceof LarderError)) throw error
    })
    drive.intercept = () => undefined
    drive.throttle(0)
  }

  const repository = await quickRepo()
  // So that there are whole subtrees to move into the backup and out of it.
  for (const parent of new Set(tops)) {
    drive.file('b.txt', parent, { parent: drive.folder('old', { parent: drive.folder('work', { parent }) }) })
  }
  for (const step of start) story.push(play(drive, tops, step))
  for (const [number, day] of days.entries()) {
    if (day.endsSharing) {
      endAllSharing(drive)
      story.push('All sharing ends')
    }
    for (const step of day.steps) story.push(play(drive, tops, step))
    if (day.event === 'badToken') drive.forgetChangeTokens()
    if (day.event === 'newExclusions') exclude = day.exclude
    story.push(`Backups of day ${number}, with event ${day.event} and exclusions [${exclude}]`)
    if (day.trouble) await troubled(repository, day.trouble)
    drive.requests.length = 0
    const next = await run(repository)
    if (number > 0) seen[drive.calls('startPageToken').length > 0 ? 'scans' : 'feeds']++

    const fresh = await quickRepo()
    const full = await run(fresh)
    assert.equal([next.errors, full.errors], [[], []], `errors on day ${number}`)
    const scanned = await saved(fresh, full.snapshot)
    assertMatchesModel(scanned, drive, { top, options }, exclude)
    const lines = (entries) => entries.map((entry) => JSON.stringify(entry))
    assertSame(lines(await saved(repository, next.snapshot)), lines(scanned), 'The backup differs from a full scan.')
  }
}

for (const [name, scope] of Object.entries(SCOPES)) {
  test(`an incremental backup of ${name} holds what a full scan does`, async () => {
    const seen = { feeds: 0, scans: 0 }
    for (let seed = FIRST_SEED; seed < FIRST_SEED + HISTORIES; seed++) {
      const [{ reportsDescendants, ...rest }] = fc.sample(fc.noBias(history), { seed, numRuns: 1 })
      const drive = await DriveServer.start({ reportsDescendants, pageSize: 8, exportLimit: 200, operationPolls: 0 })
      const story = [`Seed ${seed}, ${name}, ${reportsDescendants ? 'with' : 'without'} entries for descendants:`]
      try {
        await check(drive, scope, rest, seen, story)
      } catch (error) {
        console.error(story.join('\n'))
        throw error
      } finally {
        drive.close()
      }
    }
    assert.ok(seen.feeds > 2 * seen.scans, `only ${seen.feeds} backups used the feed, and ${seen.scans} scanned`)
  })
}

test('a shortcut to an excluded file stays as it was when something else changes', async () => {
  const drive = await DriveServer.start()
  try {
    drive.shortcut('link', drive.file('cache'))
    const repository = await quickRepo()
    const run = () => backup(repository, { source: sourceFor(drive), exclude: ['cache'], log: collectingLog() })
    const first = await run()
    drive.share(drive.file('elsewhere', '', { parent: drive.rootOf(OTHER) }))
    assert.is((await run()).root, first.root)
  } finally {
    drive.close()
  }
})

test.run()
