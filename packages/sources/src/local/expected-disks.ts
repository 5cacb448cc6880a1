/** Which of the disks that the last backup found files on must be there now. */
import type { Mounts } from '@larder/os'
import type { ReadContext } from '../source.ts'
import { isWithin, type NamedPath } from './named.ts'
import { decodeState } from './state.ts'

export interface ExpectedDisks {
  /** Their mount points. */
  expected: string[]
  /** Those that are missing where the walk will not notice, and so have been warned of. */
  unreached: string[]
}

export function expectDisks(
  route: NamedPath,
  mounts: Mounts,
  { oneFileSystem, isListed }: { oneFileSystem: boolean; isListed: boolean },
  { last, allowEmpty, log }: ReadContext,
): ExpectedDisks {
  const before = decodeState(last?.snapshot.state)
  if (before.mounts.length === 0) return { expected: [], unreached: [] }
  const named = realNamedPaths(route)
  const holdsNamed = (point: string): boolean => named.some((path) => isWithin(path, point))
  const isInNamed = (point: string): boolean => named.some((path) => isWithin(point, path))

  const expected = oneFileSystem && !before.oneFileSystem ? before.mounts.filter(holdsNamed) : before.mounts
  const missing = expected.filter((point) => !mounts.isMountPoint(point))
  if (allowEmpty) {
    // The flag may have been meant for something else, and no run has said yet that these are missing.
    for (const point of last?.snapshot.gapCount === 0 ? missing : []) {
      log.warn(
        `The disk at ${point} is not mounted, and --allow-empty gives it up. Its files stay only in earlier snapshots.`,
      )
    }
    return { expected: [], unreached: [] }
  }

  // A list that a program makes simply lacks the files of a disk that is not there.
  const unreached = isListed ? missing.filter((point) => !holdsNamed(point) && !isInNamed(point)) : []
  for (const point of unreached) {
    log.warn(
      `The disk at ${point} is not mounted, and earlier lists had files on it. If that is meant, pass --allow-empty once.`,
    )
  }
  return { expected, unreached }
}

function realNamedPaths({ named, real, children }: NamedPath): string[] {
  const beneath = [...children.values()].flatMap(realNamedPaths)
  return named && real !== undefined ? [real, ...beneath] : beneath
}
