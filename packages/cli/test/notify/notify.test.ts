import { once } from 'node:events'
import { rmSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { hostname } from 'node:os'
import { join } from 'node:path'
import { PassThrough } from 'node:stream'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { messageFor } from '../../src/notify/formats.ts'
import { assertRefused } from '../harness.ts'
import { setUp } from '../jobs/jobs-file.ts'

let posts = []
let statuses: number[] = []
let url = ''
const server = createServer(async (request, response) => {
  const body = Buffer.concat(await request.toArray()).toString()
  posts.push({ url: request.url!, headers: request.headers, body })
  const status = statuses.shift() ?? 200
  if (status === 0) request.socket.destroy()
  else response.writeHead(status).end(request.url)
})
const taken = () => posts.splice(0).sort((a, b) => a.url.localeCompare(b.url))
const notices = () => taken().map(({ body }) => JSON.parse(body))
const job = (notify = `{ url = '${url}' }`, more = '') => `[jobs.j]\npaths = 'a'\n${more}\nnotify = ${notify}\n`

test.before(async () => {
  await once(server.listen(0, '127.0.0.1'), 'listening')
  url = `http://127.0.0.1:${server.address().port}`
})
test.before.each(() => {
  posts = []
  statuses = []
})
test.after(() => void server.close())

test("a healthy run tells only those who asked, and a dead man's switch", async () => {
  const { run } = await setUp(
    job(
      `[{ url = '${url}/a', on = 'always' }, { url = '${url}/b/?k=1', format = 'healthchecks' }, { url = '${url}/c' }]`,
    ),
  )
  await run(['--dry-run'])
  assert.equal(taken(), [])

  const result = await run(['--json'])
  assert.is(result.stderr, '')
  const [json, ping, ...others] = taken()
  const { snapshot } = result.json().jobs[0].backup
  const expected = { job: 'j', host: hostname(), outcome: 'success', status: 0, snapshot, error: null, warnings: [] }
  assert.equal([JSON.parse(json.body), ping.url, others], [expected, '/b/?k=1', []])

  assert.is((await run(['--test-notice'])).status, 0)
  assert.equal(
    taken().map((post) => post.url),
    ['/a', '/b/log?k=1', '/c'],
  )
})

test('a run that never opens the repository is told of', async () => {
  const variable = `{ url-variable = 'HOOK' }`
  for (const [keys, text, error] of [
    [`password-file = 'none'`, job(), /password file/],
    [`env-file = 'none'`, job(), /env-file/],
    [`env-file = 'bad.env'`, job(variable), /bad.env, line 1/],
    ['', job(undefined, `before = 'exit 3'`), /"before"/],
    [`env-file = 'bad.env'`, job(variable, 'keep-dialy = 3'), /no key "keep-dialy"/],
    ['', job(undefined, 'label = “x”'), /not valid TOML/],
    ['', job(undefined, `exclude = ['x'`), /not valid TOML/],
    ['', job(`[{ url = '${url}' }, { url = 'nowhere' }]`), /"url" needs/],
  ] as const) {
    const { run, home } = await setUp(text, { keys })
    writeFileSync(join(home, 'bad.env'), `no value\nHOOK=${url}\n`)
    const { status } = await run()
    const [notice, ...others] = notices()
    assert.equal([notice?.outcome, notice?.status, others], ['failure', status, []], text)
    assert.match(notice.error, error)
  }

  const { run, repo } = await setUp(job(`{ url = '${url}', format = 'healthchecks' }`))
  await run(['renamed'])
  assert.match(taken()[0].body, 'There is no job "renamed"')
  await run(['mistyped'], { stdin: Object.assign([], { isTTY: true }) })
  assert.equal(taken(), [])
  rmSync(repo.path, { recursive: true })
  assert.is((await run()).status, 10)
  assert.is(taken()[0].url, '/fail')
})

test('so is an interruption', async () => {
  const { run } = await setUp(job(undefined, `before = 'exec sleep 60'`))
  const controller = new AbortController()
  const stdout = new PassThrough().once('data', () => controller.abort())
  assert.is((await run([], { signal: controller.signal, stdout })).status, 130)
  assert.is(notices()[0].status, 130)
})

test('a mass change is told of, though the status is 0', async () => {
  const { run, home } = await setUp(job(undefined, 'keep-last = 1'))
  const files = Array.from({ length: 150 }, (_, index) => join(home, 'a', `file${index}`))
  for (const file of files) writeFileSync(file, file)
  await run()
  for (const file of files) rmSync(file)
  assert.is((await run()).status, 0)
  const [notice, ...others] = notices()
  assert.equal([notice.outcome, others], ['success', []])
  assert.match(notice.warnings.join(), /gone or rewritten, so retention keeps it/)
})

test('a notice is tried again, fails no backup, and its address is shown nowhere', async () => {
  const { run, env } = await setUp(job(`{ url-variable = 'HOOK', on = 'always' }`))
  const HOOK = `${url.replace('//', '//me:s3cret%21@')}/s3cret`
  const send = (...flags) => run(['--debug', '--json', ...flags], { env: { ...env, HOOK } })
  statuses = [503, 0]
  const retried = await send()
  assert.not.match(retried.stderr, 'warning')
  assert.equal(
    taken().map(({ headers }) => headers.authorization),
    Array(3).fill(`Basic ${btoa('me:s3cret!')}`),
  )

  for (const status of [0, 302, 404, 500]) {
    statuses = [status]
    const result = await send('--retry-for', '0')
    assert.is(result.status, 0)
    assert.match(result.stderr, 'warning: Notice 1 (json) of job "j" was not sent')
    assert.not.match(result.stdout + result.stderr, /s3cret|127\.0\.0\.1/)
  }
  assertRefused(await run(['--test-notice']), 1, /HOOK is not set/)
})

test('a notice goes through the proxy', async () => {
  const { run, env } = await setUp(`[jobs.j]\npaths = 'a'\n[[jobs.j.notify]]\nurl = 'http://hooks.invalid/x'`)
  await run(['--test-notice'], { env: { ...env, http_proxy: url } })
  assert.is(taken()[0].url, 'http://hooks.invalid/x')
})

test('names stay text', () => {
  const error = `<!channel> @here <http://a|b> &\r\nClick: x ${'é'.repeat(5000)}`
  const notice = { job: 'café', host: 'h', outcome: 'failure' as const, status: 1, snapshot: null, error, warnings: [] }
  assert.is(JSON.parse(messageFor('json', notice).body).error, error)

  const slack = JSON.parse(messageFor('slack', notice).body)
  assert.not.match(slack.text, /[<>\r]|@here/)
  assert.match(slack.text, '&lt;!channel&gt;')
  assert.is(slack.mrkdwn, false)

  const { headers, body } = messageFor('ntfy', notice)
  assert.is(Buffer.from(headers.title.slice(10, -2), 'base64').toString(), 'Larder job "café" on h failed.')
  assert.ok(Buffer.byteLength(body) < 4096)
})

test('a bad entry is refused with its line, and without its address', async () => {
  const { run, write } = await setUp('')
  for (const [notify, message] of [
    [`'https://s3cret'`, /needs a list such as/],
    [`['https://s3cret']`, /needs a list such as/],
    [`[{ url = 'ftp://s3cret' }]`, /starts with https/],
    [`[{ url-variable = 'https://s3cret' }]`, /name of a variable/],
    [`[{ format = 'ntfy' }]`, /either "url" or "url-variable"/],
    [`[{ url = 'https://s3cret', fromat = 'ntfy' }]`, /Did you mean "format"/],
    [`[{ url = 'https://s3cret', on = 'failure' }]`, /one of problem, always/],
  ] as const) {
    write(job(notify))
    const result = await run()
    assertRefused(result, 2, message)
    assert.match(result.stderr, /^error: [^,]+, line 7: /)
    assert.not.match(result.stderr, 's3cret')
  }
})

test.run()
