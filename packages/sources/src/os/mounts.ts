import { readFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { nameFromBytes } from '@larder/core'
import { statPath } from './stat.ts'

/** The mount points as they are at one moment. */
export class Mounts {
  /** Linux alone has a table. Unlike device numbers, it shows bind mounts, and mounts that cannot be examined. */
  private readonly table = readMountTable()

  /** Whether the system lists this real path. It touches nothing there. */
  lists(path: string): boolean {
    return this.table?.has(path) ?? false
  }

  /** Whether a folder is a mount point, given whether its device differs from that of the folder above. */
  includes(path: string, isOtherDevice: boolean): boolean {
    return this.table ? this.table.has(path) : isOtherDevice
  }

  isMountPoint(path: string): boolean {
    if (this.table) return this.table.has(path)
    try {
      return statPath(path).device !== statPath(dirname(path)).device
    } catch {
      return false
    }
  }

  /** Whether a real path is a mount point or, where the system lists them, has one beneath it. */
  hasAnyAt(path: string): boolean {
    return this.isMountPoint(path) || [...(this.table ?? [])].some((point) => point.startsWith(`${path}/`))
  }

  /** The mount point on which a real path lies, unless that is the system's root. */
  holding(path: string): string | undefined {
    for (let at = path; dirname(at) !== at; at = dirname(at)) {
      if (this.isMountPoint(at)) return at
    }
    return undefined
  }
}

function readMountTable(): Set<string> | undefined {
  try {
    return parseMountTable(readFileSync('/proc/self/mountinfo', 'latin1'))
  } catch {
    return undefined
  }
}

/** The fifth field of each line is the mount point, with spaces and their like in octal. */
export function parseMountTable(text: string): Set<string> {
  const points = new Set<string>()
  for (const line of text.split('\n')) {
    const escaped = line.split(' ')[4]
    if (escaped === undefined) continue
    const path = escaped.replace(/\\([0-7]{3})/g, (_, octal) => String.fromCharCode(Number.parseInt(octal, 8)))
    points.add(nameFromBytes(Buffer.from(path, 'latin1')))
  }
  return points
}
