/** What systems, file servers and sync tools leave in any folder. One that holds nothing else counts as empty. */

/** Their owners make these again, so replacing one loses nothing. */
const DISPOSABLE = [
  /^(\.DS_Store|\.Spotlight-V100|\.fseventsd|\.directory|\.stfolder)$/,
  /^(System Volume Information|Thumbs\.db|desktop\.ini)$/i,
]
/** These may hold somebody's files or settings: bins, old versions, resource forks, and what a disk check has found. */
const OTHERS = [
  /^(lost\+found|\.Trash(-\d+)?|\.zfs|\.snapshots?|\.nfs[0-9a-f]+|\.fuse_hidden[0-9a-f]+)$/,
  /^(\._.*|@eaDir|\.Trashes|\.TemporaryItems|\.DocumentRevisions-V100)$/,
  /^\$RECYCLE\.BIN$/i,
  /^(#recycle|#snapshot|@Recycle|\.stignore|\.stversions|\.sync|\.dropbox(\.cache)?)$/,
]

export function isHousekeeping(name: string): boolean {
  return isDisposable(name) || OTHERS.some((pattern) => pattern.test(name))
}

export function isDisposable(name: string): boolean {
  return DISPOSABLE.some((pattern) => pattern.test(name))
}
