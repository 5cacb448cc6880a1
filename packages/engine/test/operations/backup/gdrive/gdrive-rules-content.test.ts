/** How a backup of Drive downloads and exports, and what it does about each error. */
import { createServer } from 'node:http'
import { connect } from 'node:net'
import { setTimeout } from 'node:timers/promises'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { DriveServer, failure, redirect, signInPage } from '../../../../../sources/test/gdrive/drive-server.ts'
import { rejects } from '../../../support.ts'
import { downloaded, driveTest, failedPaths } from './gdrive-rules-support.ts'

const ALWAYS = Number.POSITIVE_INFINITY
const TEXT = '0123456789'.repeat(100)
const garbled = (reply) => ({ ...reply, body: Buffer.from(String(Math.random()).padEnd(reply.body.length)) })

driveTest('a broken download resumes, and an empty file needs no range', async ({ drive, run, tree }) => {
  const id = drive.file('f', TEXT)
  drive.file('empty', '')
  let cuts = 2
  drive.intercept = (request) => (request.id === id && cuts-- > 0 ? 'cut' : undefined)
  assert.equal(await tree(await run()), { f: TEXT, empty: '' })
  assert.equal(
    drive.downloads.flatMap(({ headers }) => headers.range ?? []),
    ['bytes=500-', 'bytes=750-'],
  )
})

driveTest('a resumed download that starts over is not joined on', async ({ drive, run, tree }) => {
  drive.file('f', TEXT, { reported: { md5Checksum: undefined, sha256Checksum: undefined, size: undefined } })
  const replies = ['cut', { status: 200, headers: {}, body: TEXT }]
  drive.intercept = ({ call }) => (call === 'download' ? replies.shift() : undefined)
  assert.equal(await tree(await run()), { f: TEXT })
})

driveTest('a download that stands still is taken up again', async ({ drive, run, tree }) => {
  drive.file('f', TEXT)
  drive.once('download', (reply) => ({ ...reply, body: reply.body.subarray(0, 300) }))
  assert.equal(await tree(await run({ idleMs: 400 })), { f: TEXT })
  assert.is(drive.downloads.at(-1).headers.range, 'bytes=300-')
})

driveTest('bytes that fail their checksum are never kept unasked', async ({ drive, run, tree }) => {
  const id = drive.file('f', TEXT)
  drive.once('download', garbled)
  assert.equal(await tree(await run()), { f: TEXT })
  drive.file('other', TEXT)
  drive.edit(id, `${TEXT}!`)
  drive.intercept = (request) => (request.call === 'download' && request.id === id ? garbled : undefined)
  assert.equal((await run()).errors, [
    { path: 'f', message: "what arrived does not match Drive's checksum; an earlier version is kept" },
  ])
})

driveTest('a file that changes after it was listed is looked up again', async ({ drive, run, tree }) => {
  const id = drive.file('f', 'old')
  drive.intercept = ({ call }) => void (call === 'download' && drive.downloads.length === 1 && drive.edit(id, 'newer'))
  assert.equal(await tree(await run()), { f: 'newer' })
  await run()
  assert.equal(drive.downloads, [])
})

driveTest('a stale checksum keeps the bytes, with a warning', async ({ drive, run, tree, warnings }) => {
  drive.file('photo.jpg', 'x', { reported: { md5Checksum: '0'.repeat(32) } })
  assert.equal(await tree(await run()), { 'photo.jpg': 'x' })
  assert.match(warnings.join(), /"photo.jpg" does not match/)
})

driveTest('a file that is refused is reported, and the rest is saved', async ({ drive, run, tree }) => {
  drive.file('good')
  const forbidden = drive.file('forbidden', 'x', { canDownload: false })
  const reasons = ['downloadQuotaExceeded', 'insufficientFilePermissions', 'fileNotDownloadable', 'unheardOf']
  const replies = [...reasons.map((reason) => failure(403, reason)), failure(404, 'notFound'), failure(500, 'x')]
  replies.push({ status: 403, headers: {}, body: '<html>' })
  const refusals = new Map(replies.map((reply, i) => [drive.file(`f${i}`), reply]))
  drive.intercept = ({ id }) => refusals.get(id)
  const result = await run()
  assert.equal(failedPaths(result), [...replies.map((_, i) => `f${i}`), 'forbidden'])
  assert.equal(await tree(result), { good: 'good' })
  assert.not(downloaded(drive).includes(forbidden))
})

driveTest('a refusal that every file would meet stops the backup', async ({ drive, run, snapshots }) => {
  for (let i = 0; i < 60; i++) drive.file(`f${i}`)
  const remedies = {
    dailyLimitExceeded: /daily cap/,
    domainPolicy: /administrator/,
    accessNotConfigured: /Enable/,
    insufficientPermissions: /larder auth/,
    teamDriveMembershipRequired: /member/,
    downloadQuotaExceeded: /about a day/,
  }
  for (const [reason, remedy] of Object.entries(remedies)) {
    drive.once('download', failure(403, reason), ALWAYS)
    await rejects(run(), 'SOURCE_FAILED', remedy)
  }
  drive.once('download', failure(503, 'backendError'), ALWAYS)
  await rejects(run(), 'SOURCE_FAILED', /Every download fails/)
  assert.equal(await snapshots(), [])
})

driveTest('a flagged file is fetched only on request, after the refusal', async ({ drive, run, tree, warnings }) => {
  drive.file('good')
  drive.file('bad', 'x', { abusive: true })
  assert.match((await run()).errors[0].message, /malware/)
  assert.is((await tree(await run({ acknowledgeAbuse: true }))).bad, 'x')
  assert.equal(
    drive.downloads.map(({ query }) => query.acknowledgeAbuse),
    [undefined, 'true'],
  )
  assert.match(warnings.join(), /flagged "bad"/)
})

driveTest('a refused token is renewed once, and then the backup stops', async ({ drive, run, tree }) => {
  const id = drive.file('f')
  drive.once('download', failure(401, 'authError'))
  assert.equal(await tree(await run()), { f: 'f' })
  drive.edit(id, 'new')
  drive.once('download', failure(401, 'authError'), ALWAYS)
  await rejects(run(), 'SOURCE_FAILED', /sign in again/)
  assert.is(drive.downloads.length, 2)
})

driveTest('throttling makes it wait longer each time, or as long as it is told', async ({ drive, run, waits }) => {
  drive.throttle(4)
  await run()
  assert.equal(
    waits.map((wait, i) => wait >= 500 * 2 ** i && wait <= 1000 * 2 ** i),
    [true, true, true, true],
  )
  drive.once('about', failure(429, 'x', 'x', { 'retry-after': '40' }))
  await run()
  assert.is(waits.at(-1), 40_000)
})

driveTest('throttling lowers the concurrency', async ({ drive, run }) => {
  for (let i = 0; i < 60; i++) drive.file(`f${i}`)
  const atOnce = []
  drive.intercept = async ({ call }) => {
    if (call !== 'download') return
    const { inFlight } = drive
    atOnce.push(inFlight)
    await setTimeout(5)
    if (inFlight > 2) return failure(403, 'userRateLimitExceeded')
  }
  assert.equal((await run()).errors, [])
  assert.ok(Math.max(...atOnce) > 2)
  assert.ok(atOnce.length < 120, `${atOnce.length} requests for 60 files`)
})

driveTest('a redirect is followed, but the token stays with Drive', async ({ drive, run, tree }) => {
  const elsewhere = await DriveServer.start({ intercept: () => ({ status: 200, headers: {}, body: 'x' }) })
  drive.file('f', 'x')
  drive.once('download', redirect(`${elsewhere.url}/content`))
  assert.equal(await tree(await run().finally(() => elsewhere.close())), { f: 'x' })
  assert.equal(
    elsewhere.requests.map(({ headers }) => headers.authorization),
    [undefined],
  )
})

driveTest('a proxy is used', async ({ drive, run, tree }) => {
  drive.file('f')
  const tunnels = []
  const proxy = createServer().on('connect', ({ url }, socket) => {
    tunnels.push(`http://${url}`)
    socket.write('HTTP/1.1 200 OK\r\n\r\n')
    const onward = connect(Number(new URL(drive.url).port), '127.0.0.1')
    for (const [from, to] of [
      [socket, onward],
      [onward, socket],
    ])
      from.on('error', () => to.destroy()).pipe(to)
  })
  await new Promise((resolve) => proxy.listen(0, '127.0.0.1', resolve))
  const env = { HTTP_PROXY: `127.0.0.1:${proxy.address().port}` }
  assert.equal(await tree(await run({ env }).finally(() => proxy.close())), { f: 'f' })
  assert.is(tunnels[0], drive.url)
})

driveTest('an interruption ends a download', async ({ drive, run }) => {
  drive.file('f', TEXT)
  const stopper = new AbortController()
  drive.once('download', (reply) => {
    setTimeout(20).then(() => stopper.abort())
    return { ...reply, body: reply.body.subarray(0, 300) }
  })
  await rejects(run({}, { signal: stopper.signal }), 'INTERRUPTED')
})

driveTest('each kind of document has its format, which can be changed', async ({ drive, run, tree }) => {
  const types = ['document', 'spreadsheet', 'presentation', 'drawing', 'script', 'vid']
  const [document] = types.map((type) => drive.doc('a', type, { type }))
  const saved = await tree(await run())
  assert.equal(
    ['docx', 'xlsx', 'pptx', 'svg', 'json', 'mp4'].map((extension) => saved[`a.${extension}`]),
    types,
  )
  assert.is((await tree(await run({ exportFormats: { document: 'odt' } })))['a.odt'], 'document')
  assert.equal(downloaded(drive), [document])
})

driveTest('what has no export is kept as a link, and named', async ({ drive, run, tree, warnings }) => {
  const id = drive.doc('Trip', '', { type: 'map' })
  for (let night = 0; night < 2; night++) {
    const result = await run()
    assert.equal(await tree(result), { Trip: `-> https://drive.google.com/open?id=${id}` })
    assert.equal([result.errors, drive.downloads], [[], []])
    assert.match(warnings.join(), /"Trip" is a Google map/)
  }
})

driveTest('a broken export starts over', async ({ drive, run, tree }) => {
  drive.doc('d', TEXT)
  drive.once('export', 'cut')
  assert.equal(await tree(await run()), { 'd.docx': TEXT })
  assert.equal(
    drive.downloads.map(({ headers }) => headers.range),
    [undefined, undefined],
  )
})

driveTest('a large export comes by link or by operation, and is never a sign-in page', async ({ drive, run, tree }) => {
  drive.exportLimit = 100
  drive.file('good')
  const id = drive.doc('d', TEXT)
  const routes = () => drive.downloads.flatMap(({ call }) => (call === 'download' ? [] : call))
  assert.is((await tree(await run()))['d.docx'], TEXT)
  assert.equal(routes(), ['export', 'exportLink'])

  drive.update(id)
  drive.once('exportLink', signInPage())
  assert.is((await tree(await run()))['d.docx'], TEXT)
  assert.equal(routes(), ['export', 'exportLink', 'downloadUri'])

  drive.update(id)
  drive.intercept = ({ call }) => (call === 'exportLink' || call === 'downloadUri' ? signInPage() : undefined)
  assert.match((await run()).errors[0].message, /too large.*sign-in page/)
})

driveTest("an export link to a host that is not Drive's is not followed", async ({ drive, run, tree }) => {
  const elsewhere = await DriveServer.start()
  drive.exportLimit = 100
  drive.doc('d', TEXT, { reported: { exportLinks: { 'application/pdf': `${elsewhere.url}/export-link/x` } } })
  const result = await run({ exportFormats: { document: 'pdf' } }).finally(() => elsewhere.close())
  assert.equal([await tree(result), elsewhere.requests], [{ 'd.pdf': TEXT }, []])
})

test.run()
