/** On Windows, a program that has a file open can keep others from reading, renaming or deleting it. */
import { setTimeout } from 'node:timers/promises'
import { errorCode, reasonOf } from './paths.ts'

/** In milliseconds. A virus scanner or an indexer lets go of a new file well within their sum. */
const WAITS = [10, 20, 50, 100, 200, 400, 800, 1600, 1600]
/** A refused rename or deletion has the same codes as a lack of permission. */
const MAY_BE_HELD = ['EBUSY', 'EPERM', 'EACCES']

/** Whether another program has the file open and shares it with none, or has locked a part of it. */
export function isLocked(error: unknown, platform = process.platform): boolean {
  return platform === 'win32' && errorCode(error) === 'EBUSY'
}

/** Why a file could not be backed up. */
export function whyUnreadable(error: unknown, platform = process.platform): string {
  if (!isLocked(error, platform)) return reasonOf(error)
  return 'it is locked by another program: close that, or back up a shadow copy (VSS) with --as-path'
}

/** Runs `action`, and on Windows again for some seconds while another program may be holding its file. */
export async function outlastHolder<T>(
  action: () => Promise<T>,
  { platform = process.platform, wait = (ms: number): Promise<void> => setTimeout(ms) } = {},
): Promise<T> {
  for (const ms of platform === 'win32' ? WAITS : []) {
    try {
      return await action()
    } catch (error) {
      if (!MAY_BE_HELD.includes(errorCode(error) ?? '')) throw error
      await wait(ms)
    }
  }
  return action()
}

/** The same for a synchronous action. The thread sleeps while it waits. */
export function outlastHolderSync<T>(action: () => T, { platform = process.platform, wait = sleep } = {}): T {
  for (const ms of platform === 'win32' ? WAITS : []) {
    try {
      return action()
    } catch (error) {
      if (!MAY_BE_HELD.includes(errorCode(error) ?? '')) throw error
      wait(ms)
    }
  }
  return action()
}

function sleep(ms: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms)
}
