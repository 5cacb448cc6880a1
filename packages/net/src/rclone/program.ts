import { type ChildProcessWithoutNullStreams, execFile, spawn } from 'node:child_process'
import { accessSync, constants, statSync } from 'node:fs'
import { delimiter, isAbsolute, join } from 'node:path'
import { promisify } from 'node:util'
import { LarderError } from '@larder/core'
import type { Env } from '../proxy.ts'

const IS_WINDOWS = process.platform === 'win32'

/**
 * Becomes the program, and leaves a watcher on its input. However Larder ends, that pipe closes. The watcher then
 * removes the socket and its folder, if there is one, and kills the process group.
 */
const TETHER = `
folder=$1; shift
exec 3<&0
{ read -r line <&3; [ -z "$folder" ] || { command -p rm -f "$folder/rc"; command -p rmdir "$folder"; }; kill -s KILL 0; } >/dev/null 2>&1 &
exec "$@" </dev/null 3<&-`

/** The whole path of rclone. The current folder is never searched, as Windows would. */
export function findRclone(env: Env): string {
  const path = Object.entries(env).find(([name]) => (IS_WINDOWS ? name.toUpperCase() : name) === 'PATH')?.[1] ?? ''
  const folders = path.split(delimiter).map((folder) => folder.replace(/^"(.*)"$/, '$1'))
  const candidates = folders.filter(isAbsolute).map((folder) => join(folder, IS_WINDOWS ? 'rclone.exe' : 'rclone'))
  const found = candidates.find(isProgram)
  if (found) return found
  throw new LarderError(
    'USAGE',
    'An rclone: address needs the program rclone, which is not on the PATH. Install it with `apt install rclone`, ' +
      '`brew install rclone` or `winget install Rclone.Rclone`, or from https://rclone.org/install/.',
  )
}

function isProgram(path: string): boolean {
  try {
    accessSync(path, constants.X_OK)
    return statSync(path).isFile()
  } catch {
    return false
  }
}

/** The names with which the back ends' flags start, such as `s3`. */
export async function listBackEnds(program: string, env: Env): Promise<string[]> {
  const { stdout } = await promisify(execFile)(program, ['help', 'backends'], { env, windowsHide: true })
  return [...stdout.matchAll(/^ {2}(\w+) +\S/gm)].map(([, name]) => name!).filter((name) => name !== 'rclone')
}

/** Starts a program that Ctrl-C does not reach, and that ends when this process does. */
export function spawnTethered(program: string, args: string[], env: Env, folder = ''): ChildProcessWithoutNullStreams {
  // There Node puts a child into a job that dies with it, and a hidden child has a console of its own.
  if (IS_WINDOWS) return spawn(program, args, { env, windowsHide: true })
  return spawn('/bin/sh', ['-c', TETHER, 'larder-rclone', folder, program, ...args], { env, detached: true })
}

export function endTethered(child: ChildProcessWithoutNullStreams): void {
  child.stdin.destroy()
  child.kill('SIGKILL')
}
