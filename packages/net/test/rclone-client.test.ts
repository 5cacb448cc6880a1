import fs from 'node:fs'
import { dirname, join } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { isRunning, until } from '../../../test/support/processes.ts'
import { RCLONES, rcloneEnv } from '../../../test/support/rclone.ts'
import { tempDir } from '../../../test/support/temp-dir.ts'
import { parseRcloneAddress, Rclone, shownRcloneAddress, TransientError } from '../src/index.ts'
import { withoutSecrets } from '../src/rclone/address.ts'

const { signal } = new AbortController()
const failureOf = (work) => work.then(assert.unreachable, (error) => error)

function client(address, env) {
  const logged = []
  const log = { debug: (line) => logged.push(line), warn: (line) => logged.push(line) }
  return { rclone: new Rclone(parseRcloneAddress(address), { log, env, idleMs: 30_000 }), logged }
}

test('an address is shown without its parameters', () => {
  const shown = {
    'rclone:My Drive:a/b:c': 'rclone:My Drive:a/b:c',
    'rclone:box:': 'rclone:box:',
    'rclone::sftp,host=h,pass=hunter2:/srv': 'rclone::sftp,…:/srv',
    "rclone:dav,url='https://me:hunter2@h',pass='it''s:hunter2':x": 'rclone:dav,…:x',
  }
  for (const [text, expected] of Object.entries(shown)) assert.is(shownRcloneAddress(text), expected)
})

test('a malformed address is refused, and not repeated', () => {
  const unclear = [':webdav,url=https://me:hunter2@h:x', ':s3,secret=a:hunter2:bucket', ":s3,secret='hunter2:x"]
  for (const text of ['', 'hunter2', '/hunter2:x', '-hunter2:x', ...unclear].map((rest) => `rclone:${rest}`)) {
    const isClean = (error) => error.code === 'USAGE' && !error.message.includes('hunter2')
    assert.throws(() => parseRcloneAddress(text), isClean, text)
    assert.is(shownRcloneAddress(text), 'rclone:…')
  }
})

test("rclone's words lose the parameters, and the passwords and signatures of URLs", () => {
  const words = 'bad "hunter 2" in hunter%202: Get "https://me:pw@host/a?sig=abc": EOF'
  const safe = withoutSecrets(words, parseRcloneAddress('rclone:a,pass=hunter 2:x'))
  assert.is(safe, 'bad "…" in …: Get "https://…@host/a?…": EOF')
})

test('a missing rclone gets a sentence on how to install it', async () => {
  const error = await failureOf(client('rclone:a:b', { PATH: tempDir() }).rclone.read('x', undefined, signal))
  assert.equal([error.code, /apt install rclone/.test(error.message)], ['USAGE', true])
})

for (const program of process.platform === 'linux' ? RCLONES : []) {
  const env = rcloneEnv(program)

  test(`${program}: no variable drops a file or opens the door, and no secret is on a command line`, async () => {
    const folder = tempDir()
    fs.writeFileSync(join(folder, 'target'), 'linked')
    fs.symlinkSync('target', join(folder, 'link'))
    const { rclone, logged } = client(`rclone::local,description=hunter2:${folder}`, {
      ...env,
      ...{ RCLONE_DRY_RUN: 'true', RCLONE_EXCLUDE: '*', RCLONE_MAX_DEPTH: '0', RCLONE_LOG_FILE: join(folder, 'log') },
      ...{ RCLONE_RC_NO_AUTH: 'true', RCLONE_RC_PASS: 'known', RCLONE_RC_BASEURL: '/x', LARDER_PASSWORD: 'hunter3' },
      // A back end's own setting does count.
      RCLONE_LOCAL_COPY_LINKS: 'true',
    })
    await rclone.write("a 100%/it's+é", Uint8Array.of(1), signal)
    const { list } = await rclone.call('operations/list', { remote: '', opt: { recurse: true } }, signal)
    assert.equal(list.map(({ Path }) => Path).sort(), ['a 100%', "a 100%/it's+é", 'link', 'target'])

    const { pid } = await rclone.call('core/pid', {}, signal)
    const command = fs.readFileSync(`/proc/${pid}/cmdline`, 'utf8')
    assert.not.match(command + logged, /hunter2|[0-9a-f]{64}/)
    assert.not.match(fs.readFileSync(`/proc/${pid}/environ`, 'utf8'), 'hunter3')

    const socket = /--rc-addr=(\/[^\0]+)/.exec(command)?.[1]
    if (socket) {
      assert.is(fs.statSync(dirname(socket)).mode & 0o777, 0o700)
    } else {
      const [url] = /http:\/\/127\.0\.0\.1:\d+\//.exec(logged.join(' '))
      assert.is((await fetch(`${url}core/pid`, { method: 'POST' })).status, 401)
    }
    rclone.close()
  })

  test(`${program}: one that is closed while it starts does not stay`, async () => {
    const { rclone } = client('rclone::memory:', env)
    const asking = rclone.call('core/pid', {}, signal)
    rclone.close()
    assert.instance(await failureOf(asking), TransientError)
  })

  test(`${program}: an unknown remote and an encrypted configuration are explained`, async () => {
    const encrypted = join(tempDir(), 'rclone.conf')
    fs.writeFileSync(encrypted, `RCLONE_ENCRYPT_V0:\n${'A'.repeat(120)}`)
    const cases = [
      [env, /knows no remote "none".*rclone listremotes/],
      [{ ...env, RCLONE_CONFIG: encrypted }, /encrypted.*RCLONE_CONFIG_PASS/],
    ]
    for (const [variables, message] of cases) {
      const { rclone } = client('rclone:none:x', variables)
      const error = await failureOf(rclone.call('operations/fsinfo', {}, signal))
      assert.equal([error.code, message.test(error.message)], ['USAGE', true], error.message)
      rclone.close()
    }
  })

  test(`${program}: it is started again after it dies, and on loopback where no socket fits`, async () => {
    const { TMPDIR } = process.env
    const long = join(tempDir(), 'x'.repeat(120))
    fs.mkdirSync(long)
    process.env.TMPDIR = long
    try {
      const { rclone } = client(`rclone::local:${long}`, env)
      const first = await rclone.call('core/pid', {}, signal)
      process.kill(first.pid, 'SIGKILL')
      assert.instance(await failureOf(rclone.call('core/pid', {}, signal)), TransientError)
      await until(() => !isRunning(first.pid))
      assert.is.not((await rclone.call('core/pid', {}, signal)).pid, first.pid)
      rclone.close()
      await until(() => fs.readdirSync(long).length === 0)
    } finally {
      if (TMPDIR === undefined) delete process.env.TMPDIR
      else process.env.TMPDIR = TMPDIR
    }
  })
}

test.run()
