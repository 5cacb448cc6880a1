/** One bad file never costs the others their backup, and an outage is waited out. */
import { setImmediate } from 'node:timers/promises'
import { gzipSync } from 'node:zlib'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { automatedQueries, failure, NATIVE } from '../../../../../sources/test/gdrive/drive-server.ts'
import { gdriveAuth } from '../../../../src/library.ts'
import { rejects } from '../../../support.ts'
import { altered, downloaded, driveTest, failedPaths, times } from './gdrive-rules-support.ts'

const ALWAYS = Number.POSITIVE_INFINITY
const TEXT = '0123456789'.repeat(100)
const UNAVAILABLE = failure(503, 'backendError')
const BROKEN = failure(500, 'internalError')
const OVER_QUOTA = failure(403, 'downloadQuotaExceeded')
const CONTENT = ['download', 'export', 'exportLink', 'startDownload']

const failing = (ids, reply) => (request) =>
  ids.includes(request.id) && CONTENT.includes(request.call) ? reply : undefined

/** Time passes only while the source sleeps. */
function fakeClock() {
  const clock = {
    now: 0,
    async sleep(milliseconds) {
      const end = clock.now + milliseconds
      await setImmediate()
      clock.now = Math.max(clock.now, end)
    },
  }
  return clock
}

/** From the first request that `starts` accepts, those that `hits` accepts fail for so long. */
function outage(clock, seconds, starts, hits = () => true, reply = UNAVAILABLE) {
  let end = null
  return (request) => {
    if (starts(request)) end ??= clock.now + seconds * 1000
    return clock.now < end && hits(request) ? reply : undefined
  }
}

driveTest('45 s of 503 are waited out, whatever call meets them', async ({ drive, run, tree }) => {
  const folder = drive.folder('d')
  const ids = [drive.file('f', 'f', { parent: folder }), drive.doc('doc', 'doc', { parent: folder })]
  drive.exportLimit = 1
  const { id: clientId, secret: clientSecret } = drive.oauth.client
  const user = { clientId, clientSecret, refreshToken: drive.oauth.refreshToken(), tokenUri: drive.tokenUrl }

  for (const call of ['token', 'about', 'list', 'changes', 'download', 'export', 'exportLink']) {
    // The change feed alone being down is no reason to wait: a full scan does as well.
    for (const isAlone of call === 'changes' ? [false] : [false, true]) {
      const clock = fakeClock()
      const text = call + isAlone
      const isIt = (request) => request.call === call
      for (const id of ids) drive.edit(id, text)
      drive.intercept = outage(clock, 45, isIt, isAlone ? isIt : undefined)
      const auth = gdriveAuth({ user }, { sleep: clock.sleep, env: {} })
      const result = await run({ sleep: clock.sleep, auth }, { force: call === 'list' })
      assert.equal([await tree(result), result.errors], [{ d: '/', 'd/f': text, 'd/doc.docx': text }, []], text)
      assert.ok(
        drive.calls(call).some(({ status }) => status === 503),
        text,
      )
    }
  }
})

driveTest('a cut download resumes after an outage, and fetches no byte twice', async ({ drive, run, tree }) => {
  const id = drive.file('f', '')
  for (const [seconds, hits] of [[6], [300], [6, ({ call }) => call === 'download']]) {
    const clock = fakeClock()
    const text = TEXT + clock.now + seconds + Boolean(hits)
    drive.edit(id, text)
    drive.bytesServed = 0
    const down = outage(clock, seconds, ({ headers }) => headers.range, hits)
    drive.intercept = (request) => (request.call === 'download' && !request.headers.range ? 'cut' : down(request))
    assert.equal(await tree(await run(clock)), { f: text })
    assert.is(drive.bytesServed, text.length)
  }
})

driveTest('an outage that outlasts the limit ends the run, and leaves no gaps', async ({ drive, run, snapshots }) => {
  times(60, (n) => drive.file(n))
  const clock = fakeClock()
  const isLater = () => drive.downloads.length > 20
  drive.intercept = outage(clock, ALWAYS, isLater, ({ call }) => call === 'download')
  await rejects(run({ ...clock, retryForMs: 100_000 }), 'SOURCE_FAILED', /Could not download from Google Drive/)
  assert.ok(clock.now > 90_000 && clock.now < 150_000, `gave up after ${clock.now} ms`)
  assert.ok(new Set(downloaded(drive)).size < 40, 'it went on to ask for every file')
  assert.equal(await snapshots(), [])
})

driveTest('an outage is seen when only a few changed files are asked for', async ({ drive, run, snapshots }) => {
  const ids = times(5, (n) => drive.file(n))
  await run()
  drive.edit(ids[2], 'new')
  drive.once('download', UNAVAILABLE, ALWAYS)
  await rejects(run(), 'SOURCE_FAILED', /503/)
  drive.once('download', OVER_QUOTA, ALWAYS)
  await rejects(run(), 'SOURCE_FAILED', /daily limit.*run it again after \d{4}-/)
  assert.is((await snapshots()).length, 1)
})

for (const [what, count, make, reply] of [
  ['files over their own quota', 120, (drive, n) => drive.file(`a${n}`), OVER_QUOTA],
  ['Docs that always give 500', 40, (drive, n) => drive.doc(`a${n}`), BROKEN],
  ['files that are always throttled', 30, (drive, n) => drive.file(`a${n}`), failure(429, 'rateLimitExceeded')],
]) {
  driveTest(`${count} ${what} come first, and cost no other file on any night`, async ({ drive, run, tree }) => {
    const bad = times(count, (n) => make(drive, n))
    const good = drive.file('z', 'one')
    drive.intercept = failing(bad, reply)
    const first = await run({ retryForMs: 1000 })
    assert.equal([await tree(first), first.errors.length], [{ z: 'one' }, count])

    drive.edit(good, 'two')
    const second = await run({ connections: 1 })
    assert.equal([await tree(second), second.errors.length], [{ z: 'two' }, count])
    assert.is(downloaded(drive)[0], good, 'old gaps go last')
    for (const id of bad) assert.ok(downloaded(drive).filter((each) => each === id).length <= 6)

    const quiet = await run({ retryForMs: 0 })
    assert.equal([await tree(quiet), quiet.errors.length], [{ z: 'two' }, count])
    drive.intercept = () => undefined
    assert.equal((await run()).errors, [])
  })
}

driveTest('new bad files wait out the limit side by side', async ({ drive, run }) => {
  const bad = times(6, (n) => drive.file(n))
  drive.file('z')
  drive.intercept = failing(bad, BROKEN)
  const clock = fakeClock()
  assert.is((await run({ ...clock, connections: 1 })).errors.length, 6)
  assert.ok(clock.now > 350_000 && clock.now < 450_000, `gave up after ${clock.now} ms`)
})

driveTest('a slow Sheet gets a long wait after the others, then each route, then a gap', async (t) => {
  const { drive, run, tree } = t
  const id = drive.doc('Big', TEXT, { type: 'spreadsheet' })
  drive.file('z')
  // Answers only after the usual timeout, and well before the long one.
  const slowly = (reply) => new Promise((resolve) => setTimeout(resolve, 750, reply))
  const options = { idleMs: 500, retryForMs: 1000, connections: 1 }
  const routes = () => drive.downloads.flatMap(({ call, headers }) => (headers.range ? [] : call))

  drive.intercept = ({ call }) => (call === 'export' ? slowly() : undefined)
  assert.is((await tree(await run(options)))['Big.xlsx'], TEXT)
  assert.equal(routes(), ['export', 'download', 'export'])

  drive.edit(id, 'two')
  drive.intercept = ({ call }) => (call === 'export' ? slowly(BROKEN) : undefined)
  assert.is((await tree(await run(options)))['Big.xlsx'], 'two')
  assert.equal(routes(), ['export', 'export', 'exportLink'])

  drive.edit(id, 'three')
  drive.intercept = (request) => (request.call === 'export' ? slowly(BROKEN) : failing([id], BROKEN)(request))
  const { errors } = await run(options)
  assert.match(errors[0].message, /500.*by link: .*500.*by download: .*500/)
})

driveTest('an export link that keeps giving 429 leads to the next route, or a gap', async ({ drive, run, tree }) => {
  drive.exportLimit = 100
  const id = drive.doc('Big', TEXT)
  drive.file('z')
  const throttled = failure(429, '', '', { 'retry-after': '3600' })
  drive.once('exportLink', throttled, ALWAYS)
  assert.is((await tree(await run()))['Big.docx'], TEXT)

  drive.edit(id, `${TEXT}!`)
  drive.file('new')
  drive.intercept = ({ call }) => (call === 'exportLink' || call === 'downloadUri' ? throttled : undefined)
  const result = await run()
  assert.equal([failedPaths(result), (await tree(result)).new], [['Big.docx'], 'new'])
})

driveTest('old gaps that hang share a budget of time', async ({ drive, run }) => {
  const bad = times(60, (n) => drive.doc(n))
  drive.file('z')
  drive.intercept = failing(bad, failure(403, 'cannotExportFile'))
  await run()

  // The clock of the budget jumps by ten minutes whenever one of them is asked for.
  const { now } = performance
  let skipped = 0
  performance.now = () => now.call(performance) + skipped
  drive.intercept = (request) => {
    const reply = failing(bad, BROKEN)(request)
    if (reply) skipped += 600_000
    return reply
  }
  const { errors } = await run({ connections: 1 }).finally(() => delete performance.now)
  assert.is(errors.length, 60)
  assert.ok(drive.calls('export').length <= 2, `${drive.calls('export').length} were tried`)
})

driveTest('a changed file that cannot be fetched keeps its earlier version, night after night', async (t) => {
  const { drive, run, tree, records } = t
  const ids = [drive.file('f', 'old'), drive.doc('doc', 'old')]
  drive.file('z')
  const before = await records(await run())
  for (const id of ids) drive.edit(id, 'newer')
  drive.intercept = failing(ids, OVER_QUOTA)

  const folder = drive.folder('d')
  const nights = [
    [() => {}, 'f'],
    [() => {}, 'f'],
    [() => drive.rename(ids[0], 'g'), 'g'],
    [() => drive.move(ids[0], folder), 'd/g'],
    [() => drive.rename(folder, 'e'), 'e/g'],
    [() => drive.forgetChangeTokens(), 'e/g'],
  ]
  for (const [change, path] of nights) {
    change()
    const result = await run({}, { skipUnchanged: true })
    assert.equal(failedPaths(result).sort(), [path, 'doc.docx'].sort())
    const [texts, now] = [await tree(result), await records(result)]
    assert.equal([texts[path], texts['doc.docx']], ['old', 'old'])
    const { problem, mtime, fingerprint } = now[path]
    assert.equal([problem, mtime, fingerprint], ['outdated', before.f.mtime, undefined])
    for (const id of ids) assert.ok(downloaded(drive).includes(id))
  }

  drive.intercept = () => undefined
  const healed = await run()
  const { problem, mtime } = (await records(healed))['e/g']
  assert.equal([healed.errors, (await tree(healed))['e/g'], problem], [[], 'newer', undefined])
  assert.ok(mtime > before.f.mtime)
})

driveTest('the only file, and one that has been locked, keep their earlier versions too', async (t) => {
  const { drive, run, tree } = t
  const id = drive.file('f', 'old')
  await run()
  drive.edit(id, 'newer')
  drive.intercept = failing([id], BROKEN)
  assert.equal(await tree(await run()), { f: 'old' })
  drive.update(id, { canDownload: false })
  assert.equal(await tree(await run()), { f: 'old' })
  drive.trash(id)
  assert.equal(await tree(await run()), {})
})

driveTest('Forms, Sites and Jamboards are exported once Drive lists them', async ({ drive, run, tree, warnings }) => {
  for (const type of ['form', 'site', 'jam']) drive.doc(type, type, { type })
  drive.shortcut('link', drive.file('z'))
  const unlisted = altered((about) => Object.assign(about, { exportFormats: undefined }))
  drive.once('about', unlisted)
  assert.match((await tree(await run())).form, /^-> https:/)

  const odd = altered(({ exportFormats }) => {
    exportFormats[`${NATIVE}shortcut`] = ['text/plain']
    exportFormats[`${NATIVE}map`] = 'odd'
  })
  drive.once('about', odd)
  const wanted = { 'form.zip': 'form', 'site.txt': 'site', 'jam.pdf': 'jam', link: '-> z', z: 'z' }
  assert.equal([await tree(await run()), warnings], [wanted, []])
  assert.equal([await tree(await run()), drive.downloads, drive.calls('list')], [wanted, [], []])
})

driveTest('a page about automated queries is throttling, for every call', async ({ drive, run, tree }) => {
  const ids = times(3, (n) => drive.file(n))
  const { id: clientId, secret: clientSecret } = drive.oauth.client
  const user = { clientId, clientSecret, refreshToken: drive.oauth.refreshToken(), tokenUri: drive.tokenUrl }
  for (const call of ['token', 'list', 'download']) {
    const clock = fakeClock()
    for (const id of ids) drive.edit(id, call)
    drive.intercept = outage(clock, 120, (request) => request.call === call, undefined, automatedQueries())
    const result = await run({ ...clock, auth: gdriveAuth({ user }, { ...clock, env: {} }) }, { force: true })
    assert.equal([Object.values(await tree(result)), result.errors], [[call, call, call], []])
    const refused = drive.requests.filter(({ status }) => status === 403).length
    assert.ok(refused > 0 && refused < 60, `${refused} requests were refused`)
  }
})

driveTest('answers are asked for in gzip, and one that unpacks without end is refused', async (t) => {
  const { drive, run, tree } = t
  drive.file('f')
  assert.equal(await tree(await run()), { f: 'f' })
  for (const { call, headers } of drive.apiCalls) {
    const asks = [headers['accept-encoding'], headers['user-agent']].map((value) => /gzip/.test(value))
    assert.equal(asks, [call !== 'download', call !== 'download'], call)
  }

  // Sound JSON, so that only its length is against it.
  const padding = gzipSync(Buffer.alloc(1024 * 1024, ' '))
  const swollen = ({ status, headers, body }) => ({
    status,
    headers: { ...headers, 'content-encoding': 'gzip' },
    body: Buffer.concat([gzipSync(body), ...times(65, () => padding)]),
  })
  drive.once('about', swollen)
  await rejects(run({ retryForMs: 0 }), 'SOURCE_FAILED', /not the JSON/)
})

test.run()
