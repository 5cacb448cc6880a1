import { readFileSync } from 'node:fs'
import { dirname, posix } from 'node:path'
import { nameFromBytes } from '@larder/core'
import { statPath } from './stat.ts'

/** A sandbox such as systemd's mounts a folder on itself to make it read-only. That brings no other files there. */
type MountTable = Map<string, 'disk' | 'itself'>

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
    return this.table ? this.table.get(path) === 'disk' : isOtherDevice
  }

  isMountPoint(path: string): boolean {
    if (this.table) return this.table.get(path) === 'disk'
    try {
      return statPath(path).device !== statPath(dirname(path)).device
    } catch {
      return false
    }
  }

  /** Whether a real path is a mount point or, where the system lists them, has one beneath it. */
  hasAnyAt(path: string): boolean {
    return (
      this.isMountPoint(path) || [...(this.table?.keys() ?? [])].some((point) => `${point}/`.startsWith(`${path}/`))
    )
  }

  /** The mount point on which a real path lies, unless that is the system's root. */
  holding(path: string): string | undefined {
    for (let at = path; dirname(at) !== at; at = dirname(at)) {
      if (this.isMountPoint(at)) return at
    }
    return undefined
  }
}

function readMountTable(): MountTable | undefined {
  const text = readMountInfo()
  return text === undefined ? undefined : parseMountTable(text)
}

function readMountInfo(): string | undefined {
  try {
    return readFileSync('/proc/self/mountinfo', 'latin1')
  } catch {
    return undefined
  }
}

export interface MountLine {
  id: string
  parentId: string
  device: string
  /** The folder of the device that is shown. */
  shown: string
  point: string
  type: string | undefined
}

/** Empty where the system has no table. Of several mounts on one point, the last is on top. */
export function listMounts(): MountLine[] {
  return parseMountLines(readMountInfo() ?? '')
}

function parseMountLines(text: string): MountLine[] {
  const lines: MountLine[] = []
  for (const line of text.split('\n')) {
    const [id, parentId, device, shown, point] = line.split(' ').slice(0, 5).map(unescapeField)
    const type = / - (\S+)/.exec(line)?.[1]
    if (point !== undefined) lines.push({ id, parentId, device, shown, point, type })
  }
  return lines
}

export function parseMountTable(text: string): MountTable {
  const mounts = new Map(parseMountLines(text).map((line) => [line.id, line]))

  const table: MountTable = new Map()
  for (const { parentId, device, shown, point } of mounts.values()) {
    const parent = mounts.get(parentId)
    const covered = parent?.device === device && posix.join(parent.shown, posix.relative(parent.point, point))
    if (table.get(point) !== 'disk') table.set(point, covered === shown ? 'itself' : 'disk')
  }
  return table
}

/** Spaces and their like are written in octal. */
function unescapeField(field: string): string {
  const bytes = field.replace(/\\([0-7]{3})/g, (_, octal) => String.fromCharCode(Number.parseInt(octal, 8)))
  return nameFromBytes(Buffer.from(bytes, 'latin1'))
}
