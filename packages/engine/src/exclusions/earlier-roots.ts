/**
 * A job's root is the common folder of its paths, and moves when they change. A pattern such as `/private` must go on
 * meaning what it did, long after the snapshots from before the move have expired. So each snapshot hands on, in its
 * `state`, the earlier roots and which patterns were in force when each was left.
 */
import { createHash } from 'node:crypto'
import { nameFromBytes, nameToBytes, rootPathOf, type Snapshot } from '@larder/core'

const KEY_PREFIX = 'earlier-root:'
/** These keep a snapshot small. A pattern beyond them draws a warning where it misses. */
const MOST_ROOTS = 16
const MOST_PATTERNS = 1000

export class EarlierRoots {
  /** The marks of the patterns, by root. */
  private readonly marks = new Map<string, Set<string>>()

  static recordedIn(snapshot: Snapshot | undefined): EarlierRoots {
    const roots = new EarlierRoots()
    for (const [key, marks] of Object.entries(snapshot?.state ?? {})) {
      if (!key.startsWith(KEY_PREFIX)) continue
      const root = nameFromBytes(Buffer.from(key.slice(KEY_PREFIX.length), 'base64url'))
      roots.marks.set(root, new Set(marks.split(' ')))
    }
    return roots
  }

  /** For a backup at `rootPath`. `history` has the last snapshot first, and `patterns` are those with a path. */
  static after(history: readonly Snapshot[], rootPath: string, patterns: readonly string[]): EarlierRoots {
    const [parent] = history
    const roots = EarlierRoots.recordedIn(parent)
    if (parent?.exclusions === undefined) return roots

    // The first release handed nothing on, but its older snapshots show where the same patterns have been used.
    const witnesses =
      parent.rootPath === undefined ? history.filter(({ exclusions }) => exclusions === parent.exclusions) : [parent]
    for (const root of new Set(witnesses.map(rootPathOf))) {
      if (root !== undefined && root !== rootPath) roots.add(root, patterns)
    }
    return roots
  }

  of(pattern: string): string[] {
    if (this.marks.size === 0) return []
    const mark = markOf(pattern)
    return [...this.marks].filter(([, marks]) => marks.has(mark)).map(([root]) => root)
  }

  state(): Record<string, string> {
    return Object.fromEntries(Array.from(this.marks, ([root, marks]) => [keyOf(root), [...marks].join(' ')]))
  }

  private add(root: string, patterns: readonly string[]): void {
    if (patterns.length === 0 || (this.marks.size >= MOST_ROOTS && !this.marks.has(root))) return
    const marks = new Set([...patterns.map(markOf), ...(this.marks.get(root) ?? [])])
    this.marks.set(root, new Set([...marks].slice(0, MOST_PATTERNS)))
  }
}

/** A path may hold any bytes, and a snapshot's state only text. */
function keyOf(root: string): string {
  return KEY_PREFIX + Buffer.from(nameToBytes(root)).toString('base64url')
}

/** A pattern may name a secret, so it is not stored itself. */
function markOf(pattern: string): string {
  return createHash('sha256').update(pattern).digest('hex').slice(0, 8)
}
