import { opendir, realpath, statfs } from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'
import { LarderError, type Log, nameFromBytes } from '@larder/core'
import { errorCode, type FuseOptions, howToUnmount, isLarderMount, osPath, reasonOf, unmountFuse } from '@larder/os'

/** The real path of an empty folder. A mount of ours whose process was killed is first taken off it. */
export async function prepareMountPoint(target: string, fuse: FuseOptions, log: Log): Promise<string> {
  try {
    // A dead mount cannot be examined, so the last name is resolved only if it is none.
    const named = join(await realPath(dirname(target)), basename(target))
    const point = isLarderMount(named) ? named : await realPath(target)

    if (isLarderMount(point)) {
      if (await isAlive(point)) throw new LarderError('NOT_EMPTY', `Larder is already mounted on "${target}".`)
      await unmountFuse(point, fuse)
      log.warn(`An earlier mount on "${target}" had been killed, and is now unmounted.`)
    }

    if (await isEmpty(point)) return point
    throw new LarderError(
      'NOT_EMPTY',
      `"${target}" is not empty, and a mount would hide its files. Choose an empty folder.`,
    )
  } catch (error) {
    throw error instanceof LarderError ? error : unusable(target, error)
  }
}

async function realPath(path: string): Promise<string> {
  return nameFromBytes(await realpath(osPath(path), 'buffer'))
}

/** The kernel answers most calls from its caches, but never this one. */
function isAlive(point: string): Promise<boolean> {
  return statfs(osPath(point)).then(
    () => true,
    (error) => errorCode(error) !== 'ENOTCONN',
  )
}

async function isEmpty(path: string): Promise<boolean> {
  const folder = await opendir(osPath(path))
  try {
    return (await folder.read()) === null
  } finally {
    await folder.close()
  }
}

function unusable(target: string, error: unknown): LarderError {
  const reasons: Record<string, string> = {
    ENOENT: 'it does not exist. Make an empty folder there first.',
    ENOTDIR: 'it is not a folder. Choose an empty folder.',
    ENOTCONN: `a dead mount is in the way. ${howToUnmount(target)}`,
  }
  const reason = reasons[errorCode(error) ?? ''] ?? `${reasonOf(error)}. Choose an empty folder of your own.`
  return new LarderError('TARGET_FAILED', `Cannot mount on "${target}": ${reason}`)
}
