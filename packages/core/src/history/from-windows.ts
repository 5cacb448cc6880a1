/**
 * Windows has neither modes nor numbered owners. Node makes up 0666, or 0444 for what is read-only, and the owner 0,
 * and snapshots hold those. Elsewhere they would give files that anyone may change, in folders that nobody can enter.
 */
import type { Filemeta } from '../format/filemeta.ts'
import type { Snapshot } from '../format/snapshot.ts'

/** A drive or a share, which may be that of a list of paths. */
const WINDOWS_PATH = /^(list:|list-in:)?([a-z]:[\\/]|\\\\)/i

export function isFromWindows({ source, rootPath = '' }: Pick<Snapshot, 'source' | 'rootPath'>): boolean {
  return source.type === 'local' && [rootPath, ...source.paths].some((path) => WINDOWS_PATH.test(path))
}

/** A record of such a snapshot, for a system or an archive that has modes. */
export function withUnixMode(meta: Filemeta): Filemeta {
  if (meta.mode === undefined) return meta
  return { ...meta, mode: unixMode(meta), uid: undefined, gid: undefined }
}

function unixMode({ type, mode = 0 }: Filemeta): number {
  // On a folder, "read-only" stops no write. It only marks one that has an icon or a view of its own.
  if (type === 'dir') return 0o755
  return mode & 0o200 ? 0o644 : 0o444
}
