import { equalBytes } from '../util/bytes.ts'
import { sameContent } from './content.ts'
import type { Filemeta } from './filemeta.ts'
import { pairsValue } from './json.ts'

const SHOWN_EXTRAS = ['owner', 'description', 'sharing', 'windowsAttributes']

/** Whether the two hold the same thing: a file's bytes, a link's target, a device. Folders' entries do not count. */
export function sameSubstance(a: Filemeta, b: Filemeta): boolean {
  return (
    a.type === b.type &&
    sameContent(a.content, b.content) &&
    a.target === b.target &&
    a.device?.[0] === b.device?.[0] &&
    a.device?.[1] === b.device?.[1]
  )
}

/** Whether all that a restore sets, or a listing shows, is the same. What only serves the next backup does not count. */
export function sameMetadata(a: Filemeta, b: Filemeta): boolean {
  return (
    a.mtime === b.mtime &&
    a.mode === b.mode &&
    a.uid === b.uid &&
    a.gid === b.gid &&
    a.user === b.user &&
    a.group === b.group &&
    // Which group it is follows from inode numbers, which change when a tree is copied.
    (a.hardlink === undefined) === (b.hardlink === undefined) &&
    sameXattrs(a.xattrs, b.xattrs) &&
    (a.extra === b.extra || SHOWN_EXTRAS.every((key) => a.extra?.[key] === b.extra?.[key]))
  )
}

/** Given the same name, substance and metadata, whether the records are the same to the byte. */
export function sameBookkeeping(a: Filemeta, b: Filemeta): boolean {
  return (
    a.fingerprint === b.fingerprint &&
    a.tree === b.tree &&
    a.hardlink === b.hardlink &&
    a.sparse === b.sparse &&
    a.sourceId === b.sourceId &&
    a.problem === b.problem &&
    (a.extra === b.extra || JSON.stringify(pairsValue(a.extra ?? {})) === JSON.stringify(pairsValue(b.extra ?? {})))
  )
}

function sameXattrs(a: Filemeta['xattrs'], b: Filemeta['xattrs']): boolean {
  if (typeof a !== 'object' || typeof b !== 'object') return a === b
  return a.length === b.length && a.every(({ name, value }, i) => name === b[i]!.name && equalBytes(value, b[i]!.value))
}
