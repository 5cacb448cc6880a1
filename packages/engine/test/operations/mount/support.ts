import { execFile, spawnSync } from 'node:child_process'
import { accessSync, constants, readFileSync } from 'node:fs'
import { test } from 'uvu'
import { mount } from '../../../src/library.ts'
import { tempDir } from '../../support.ts'

const CAP_SYS_ADMIN = 1n << 21n

export const isRoot = process.geteuid?.() === 0
export const hasHelper = spawnSync('fusermount3', ['--version']).status === 0

function mayMount() {
  try {
    accessSync('/dev/fuse', constants.R_OK | constants.W_OK)
  } catch {
    return false
  }
  const capabilities = BigInt(`0x${/^CapBnd:\s*(\w+)/m.exec(readFileSync('/proc/self/status', 'utf8'))[1]}`)
  return (capabilities & CAP_SYS_ADMIN) !== 0n && (isRoot || hasHelper)
}

export const hasFuse = process.platform === 'linux' && mayMount()

/** uvu's `test`, skipped where this user cannot mount. */
export const fuseTest = hasFuse ? test : test.skip

export const UNMOUNT = isRoot ? 'umount' : 'fusermount3 -u'

export function mountLine(path) {
  return readFileSync('/proc/self/mounts', 'utf8')
    .split('\n')
    .find((line) => line.includes(` ${path} `))
}

/** A mount is read by other processes: this one answers them. `$M` is the mount, and `$L` its first `latest`. */
export function shell(target, script, options = {}) {
  const env = { PATH: process.env.PATH, LC_ALL: 'C', M: target }
  return new Promise((resolve) => {
    const lines = `set -o pipefail; L=$(echo "$M"/*)/latest; ${script}`
    execFile('bash', ['--norc', '-c', lines], { env, encoding: 'latin1', ...options }, (error, stdout, stderr) =>
      resolve({ status: error?.code ?? 0, stdout, stderr }),
    )
  })
}

/** Runs `work` while the repository is mounted, unmounts it from outside, and resolves with the mount's result. */
export async function mounted(repository, work, { target = tempDir(), ...options } = {}) {
  const stop = new AbortController()
  let ended: Promise<unknown>
  await new Promise((onMounted, reject) => {
    ended = mount(repository, { target, signal: stop.signal, onMounted, ...options })
    ended.catch(reject)
  })

  const sh = (script, more?) => shell(target, script, more)
  const ok = async (script) => {
    const { status, stdout, stderr } = await sh(script)
    if (status !== 0 || stderr !== '') throw new Error(`${script}: status ${status}: ${stdout}${stderr}`)
    return stdout
  }

  try {
    await work({ target, sh, ok })
    await ok(`${UNMOUNT} "$M"`)
    return await ended
  } finally {
    stop.abort()
    await ended.catch(() => {})
  }
}
