/** What a backup of local files leaves in its snapshot for the next one. */
import { hash } from 'node:crypto'
import { join } from 'node:path'
import { ALL_DRIVES, machinePath } from '@larder/core'
import { osPath } from '@larder/os'
import type { NamedPath } from './named.ts'
import type { StandIns } from './stand-ins.ts'

export interface LocalState {
  /** The mount points on which files were found. */
  mounts: string[]
  /** Other file systems were left out, so these are only those that were saved all the same. */
  oneFileSystem: boolean
  /** What the backup was allowed to see. The first release recorded neither this nor `links`. */
  privileges?: string
  /** A digest of where the named links led. */
  links?: string
  /** It read a stand-in that was not shown to be of its original's file system. */
  isUnproven?: boolean
}

/** A snapshot may take only 1 MiB. Beyond this, the mount points with the longest paths go unrecorded. */
const MOST_MOUNT_BYTES = 128 * 1024

export function encodeState({
  mounts,
  oneFileSystem,
  privileges = '',
  links = '',
  isUnproven,
}: LocalState): Record<string, string> {
  const recorded: string[] = []
  let bytes = 0
  for (const point of [...new Set(mounts)].sort().sort((a, b) => a.length - b.length)) {
    bytes += Buffer.byteLength(JSON.stringify(point))
    if (bytes > MOST_MOUNT_BYTES) break
    recorded.push(point)
  }
  return {
    mounts: JSON.stringify(recorded),
    oneFileSystem: `${oneFileSystem}`,
    privileges,
    links,
    ...(isUnproven && { unproven: 'true' }),
  }
}

export function decodeState({
  mounts,
  oneFileSystem,
  privileges,
  links,
  unproven,
}: Record<string, string> = {}): LocalState {
  return {
    mounts: parseMounts(mounts),
    oneFileSystem: oneFileSystem === 'true',
    privileges,
    links,
    isUnproven: unproven === 'true',
  }
}

function parseMounts(json = '[]'): string[] {
  try {
    return (JSON.parse(json) as unknown[]).filter((point) => typeof point === 'string')
  } catch {
    return []
  }
}

/** Empty if no named path goes through a link. */
export function linksDigest(root: NamedPath, rootPath: string, standIns: StandIns): string {
  const links: string[] = []
  const visit = (node: NamedPath, path: string, unlinked: string): void => {
    if (node.real === undefined) return
    const real = standIns.liveOf(node.real) ?? node.real
    if (real !== unlinked) links.push(path, real)
    for (const [name, child] of node.children) visit(child, join(path, name), join(real, name))
  }
  visit(root, rootPath, rootPath)
  for (const [name, drive] of rootPath === ALL_DRIVES ? root.children : []) {
    const path = machinePath(rootPath, name)
    visit(drive, path, path)
  }
  return links.length > 0 ? hash('sha256', osPath(links.join('\0')), 'base64') : ''
}
