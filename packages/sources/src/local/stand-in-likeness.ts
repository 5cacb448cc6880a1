/** Whether a stand-in is a snapshot of its original, and not an empty mount point or another volume. */
import { lstatSync } from 'node:fs'
import { join } from 'node:path'
import { LarderError } from '@larder/core'
import type { ReadContext } from '../source.ts'
import { tryStat } from './named.ts'
import { readNames } from './scan.ts'
import type { MountedStandIn } from './stand-ins.ts'
import { decodeState } from './state.ts'

const MOST_COMPARED = 1000

/** Refuses what is unlike its original. Returns whether it is shown to be of the same file system. */
export function checkLikeness(standIn: MountedStandIn, { allowEmpty, last, log }: ReadContext): boolean {
  const { path, original, real, live } = standIn
  const refuse = (why: string): false => {
    if (allowEmpty) return false
    throw new LarderError(
      'SOURCE_FAILED',
      `${path} ${why}. Check that the right snapshot is mounted there, or pass --allow-empty.`,
    )
  }

  const there = tryStat(live)
  if (!there) return false
  if (there.isDirectory() !== tryStat(real)?.isDirectory()) return refuse(`and ${original} are not both folders`)
  if (!there.isDirectory()) return isSameFile(real, live)

  const expected = namesIn(live)
  if (expected.length === 0) return false
  const present = new Set(namesIn(real))
  if (present.size === 0) return refuse(`is empty, and ${original} is not`)

  const shared = expected.filter((name) => present.has(name))
  const pairs = shared.slice(0, MOST_COMPARED).map((name) => [join(real, name), join(live, name)] as const)
  if (pairs.some((pair) => isSameFile(...pair))) return true
  if (shared.length * 2 < expected.length)
    return refuse(`does not look like ${original}: it has ${shared.length} of the ${expected.length} names there`)
  const wasProven = last !== undefined && !decodeState(last.snapshot.state).isUnproven
  if (wasProven && !pairs.some((pair) => haveSameTime(...pair)))
    return refuse(`has the names of ${original}, but none of its files`)
  if (!allowEmpty) {
    log.warn(
      `${path} has the names of ${original}, but seems to hold copies or another volume's files. ` +
        'Check that the right snapshot is mounted there.',
    )
  }
  return false
}

/** Every ext4 volume has the same `lost+found`. A folder that cannot be listed gives no evidence. */
function namesIn(folder: string): string[] {
  try {
    return readNames(folder).filter((name) => name !== 'lost+found')
  } catch {
    return []
  }
}

/** To the second, which any faithful copy keeps. */
function haveSameTime(frozen: string, live: string): boolean {
  const [a, b] = [frozen, live].map((path) => tryStat(path, lstatSync)?.mtimeMs)
  return a !== undefined && b !== undefined && a / 1000n === b / 1000n
}

/** A snapshot keeps a file's inode and its time of birth, and a copy keeps neither. */
function isSameFile(frozen: string, live: string): boolean {
  const a = tryStat(frozen, lstatSync)
  const b = tryStat(live, lstatSync)
  if (!a || !b || a.ino !== b.ino) return false
  return a.ctimeNs === b.ctimeNs || (a.birthtimeNs > 0n && a.birthtimeNs === b.birthtimeNs)
}
