/** A repository with two days of history and hostile names, and `larder serve` on it. */
import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { request } from 'node:http'
import { PassThrough } from 'node:stream'
import { larder, unusedPath } from '../../cli/test/harness.ts'
import { initRepository, openStore } from '../../engine/src/library.ts'
import { flip } from '../../engine/test/damage.ts'
import { backupTree, keysOf, noise, symlink } from '../../engine/test/support.ts'

export const PASSWORD = 'pässword for tests'
const ATTACK = 'document.title = "ran"; window.ran = true'
export const HOSTILE = {
  '<img src=x onerror="window.ran=true">.txt': 'markup',
  'a&b #1 ?q=%41+.txt': 'address',
  'quote" back\\slash.txt': 'header',
  'line\r\nSet-Cookie: x': 'header',
  'evil\u202etxt.exe': 'direction',
  'not-utf8-\udcff': 'bytes',
  ']]><!--\ufffe': 'xml',
  'page.html': `<script>${ATTACK}</script>`,
  'image.svg': `<svg xmlns="http://www.w3.org/2000/svg" width="40" height="30"><script>${ATTACK}</script></svg>`,
}
export const BIG = noise(6_000_000, 'big')
export const MONDAY = { docs: { 'notes.txt': 'first draft', 'gone.txt': 'deleted on Tuesday' }, odd: HOSTILE }
export const TUESDAY = {
  docs: { 'notes.txt': 'second draft', 'résumé.txt': Buffer.from('\ufeffsaved as UTF-16', 'utf16le'), empty: {} },
  odd: HOSTILE,
  media: { 'big.bin': BIG, 'nothing.bin': '', link: symlink('big.bin') },
}

export async function twoDays({ location = unusedPath(), env = {}, password = null, parity = false } = {}) {
  const store = await openStore(location, { env })
  const repository = await initRepository({ store, password, parity, threads: 0 })
  const save = async (tree, time, label?) =>
    (await backupTree(repository, tree, { time: new Date(time), label })).snapshot
  const monday = await save(MONDAY, '2025-03-10T12:00Z', '<b>label</b>')
  const tuesday = await save(TUESDAY, '2025-03-11T12:00Z')
  return { location, store, repository, monday, tuesday }
}

/** Flips a bit in the middle of the largest data pack, which is in big.bin. */
export async function damageBig(store) {
  const packs = await Promise.all((await keysOf(store, 'pack/data/')).map(async (key) => [key, await store.get(key)]))
  await flip(store, packs.sort((a, b) => b[1].length - a[1].length)[0][0])
}

/** Runs `work` with the addresses that the command printed, and resolves with how the command ended. */
export async function serving(location, work, { flags = [], env = {} } = {}) {
  const [stdout, stop] = [new PassThrough(), new AbortController()]
  const ended = larder(['serve', '-r', location, '--json', ...flags], { stdout, env, signal: stop.signal })
  try {
    const line = await new Promise((resolve, reject) => {
      stdout.once('data', resolve)
      ended.then(({ stderr }) => reject(new Error(stderr)))
    })
    await work(JSON.parse(line))
  } finally {
    stop.abort()
  }
  return ended
}

/** Unlike `fetch`, this sends any header, and a path as it is written. */
export function send(url, method = 'GET', headers = {}) {
  const [, port, path] = /^http:\/\/127\.0\.0\.1:(\d+)(.*)$/.exec(url)
  return new Promise((resolve, reject) => {
    const sent = request({ host: '127.0.0.1', port, path, method, headers, agent: false }, (reply) => {
      reply.toArray().then((pieces) => {
        const bytes = Buffer.concat(pieces)
        resolve({ status: reply.statusCode, headers: reply.headers, bytes, text: bytes.toString() })
      }, reject)
    })
    sent.on('error', reject).end()
  })
}

/** Each file of an archive, by path, as Python reads it. */
export function unzipped(bytesOrPath) {
  const program = `import base64, io, json, sys, zipfile
z = zipfile.ZipFile(io.BytesIO(sys.stdin.buffer.read()))
print(json.dumps({n: base64.b64encode(z.read(n)).decode() for n in z.namelist()}))`
  const input = typeof bytesOrPath === 'string' ? readFileSync(bytesOrPath) : bytesOrPath
  const files = JSON.parse(execFileSync('python3', ['-c', program], { input, maxBuffer: 2 ** 28 }))
  return Object.fromEntries(Object.entries(files).map(([path, text]) => [path, Buffer.from(text, 'base64')]))
}
