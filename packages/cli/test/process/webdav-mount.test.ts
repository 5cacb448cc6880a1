/** Against stand-ins for the systems' programs, which note how they are called. */
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { begin } from '../../../engine/src/index.ts'
import { backupTree, quickRepo, rejects } from '../../../engine/test/support.ts'
import { send } from '../../../web/test/support.ts'
import { mountWebdav } from '../../src/process/webdav-mount.ts'
import { folder } from '../harness.ts'

const unixTest = process.platform === 'win32' ? test.skip : test

const PROGRAMS = {
  mount_webdav: 'echo "$6 on $7 (webdav, read-only)" > table',
  mount: 'cat table',
  umount: ': > table',
  lsof: `[ -e own ] && printf 'p1\\nf3\\nn%s->127.0.0.1:1\\n' "$(echo "$5" | cut -d@ -f2)"`,
  net: 'case "$3" in "") cat table ;; /delete) : > table ;; *) echo "   $2   $3" > table ;; esac',
}

async function system(platform, target, programs = {}) {
  const home = folder()
  for (const [name, script] of Object.entries({ ...PROGRAMS, ...programs })) {
    const note = name === 'lsof' || name === 'mount' ? '' : `[ $# = 1 ] || echo ${name} "$@" >> calls`
    writeFileSync(join(home, name), `#!/bin/sh\ncd ${home}\n${note}\n${script}\n`, { mode: 0o755 })
  }
  const repository = await quickRepo()
  await backupTree(repository, { a: 'alpha' })

  const stop = new AbortController()
  const { repo } = begin(repository, { signal: stop.signal })
  const calls = () => (existsSync(join(home, 'calls')) ? readFileSync(join(home, 'calls'), 'utf8') : '')
  const env = { PATH: `${home}:/usr/bin:/bin` }

  /** Runs `work` with the address that the client was given, and waits for the mount to end. */
  const run = async (work?) => {
    let working: Promise<unknown>
    const onMounted = () => {
      working = work(/http:\S+/.exec(calls())[0])
      working.catch(() => stop.abort())
    }
    await mountWebdav(repo, { target, platform, env, onMounted, watchMs: 20 })
    await working
  }
  return { home, stop, run, calls: () => calls().replace(/http:\S+/, 'URL') }
}

const list = (url) => send(url, 'PROPFIND', { depth: '1' })

unixTest('macOS: the address, which every user can see, admits only the own user; a signal unmounts', async () => {
  const target = folder()
  const { home, stop, run, calls } = await system('darwin', target)
  await run(async (url) => {
    assert.is((await list(url)).status, 403)
    writeFileSync(join(home, 'own'), '')
    assert.match((await list(url)).text, 'test-tree-')
    stop.abort()
  })
  assert.is(calls(), `mount_webdav -S -o rdonly,nosuid,nodev -v Larder URL ${target}\numount -f ${target}\n`)
})

unixTest('Windows: a drive is mapped, and a signal removes it', async () => {
  const { stop, run, calls } = await system('win32', 'x:\\')
  await run(async (url) => {
    assert.match((await list(url)).text, 'test-tree-')
    stop.abort()
  })
  assert.is(calls(), 'net use X: URL /persistent:no\nnet use X: /delete /y\n')
})

unixTest('an unmount from outside ends it, and nothing more is unmounted', async () => {
  for (const { home, run, calls } of [await system('darwin', folder()), await system('win32', 'X:')]) {
    await run(async () => writeFileSync(join(home, 'table'), ''))
    assert.is(calls().trim().split('\n').length, 1)
  }
})

unixTest("a client's refusal is passed on without the token, and a wrong place is refused", async () => {
  const refusing = await system('win32', 'X:', { net: 'echo "System error 67 at $3" >&2; exit 2' })
  await rejects(refusing.run(), 'TARGET_FAILED', /System error 67 at http:\/\/127\.0\.0\.1:\d+\/…\/dav\. .*WebClient/)
  await rejects((await system('win32', 'C:\\backups')).run(), 'USAGE', /free drive/)
  await rejects((await system('darwin', folder({ a: '' }))).run(), 'NOT_EMPTY')
  await rejects((await system('freebsd', folder())).run(), 'TARGET_FAILED', /larder serve/)
})

test.run()
