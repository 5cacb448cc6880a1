/** What differs between two trees. Equal subtrees are never opened, so the cost follows the change. */
import { sameMetadata, sameSubstance } from '../format/compare.ts'
import type { Filemeta } from '../format/filemeta.ts'
import { checkTreeDepth, type TreeReader } from '../read/tree.ts'
import { compareNames, joinPath } from '../util/names.ts'

export interface TreeChange {
  change: 'A' | 'D' | 'M'
  /** The root is `''`. */
  path: string
  before?: Filemeta
  after?: Filemeta
  /** The type and the content are the same. */
  metadataOnly: boolean
}

type Pair = Pick<TreeChange, 'path' | 'before' | 'after'>

/**
 * The changes from one root to another, in byte order, each folder before what it holds.
 * If `onFault` returns, a folder that could not be read is passed over.
 */
export async function* diffTrees(
  tree: TreeReader,
  before: Filemeta,
  after: Filemeta,
  onFault?: (path: string, error: unknown) => void,
): AsyncGenerator<TreeChange> {
  const stack: Pair[][] = [[{ path: '', before, after }]]
  while (stack.length > 0) {
    const pair = stack.at(-1)!.pop()
    if (!pair) {
      stack.pop()
      continue
    }

    let inner: Pair[] = []
    if (pair.before?.tree !== pair.after?.tree) {
      checkTreeDepth(stack.length - 1)
      try {
        inner = pairUp(pair.path, ...(await tree.hamt.differing(pair.before?.tree, pair.after?.tree)))
      } catch (error) {
        if (!onFault) throw error
        onFault(pair.path, error)
      }
    }

    const change = changeOf(pair, inner)
    if (change) yield change
    if (inner.length > 0) stack.push(inner.reverse())
  }
}

function changeOf(pair: Pair, inner: readonly Pair[] = []): TreeChange | undefined {
  const { before, after } = pair
  if (!before || !after) return { ...pair, change: before ? 'D' : 'A', metadataOnly: false }
  if (!sameSubstance(before, after)) return { ...pair, change: 'M', metadataOnly: false }
  if (sameMetadata(before, after)) return undefined
  // Adding, removing or saving a file moves its folder's time, which is not a second change.
  const explainsTime = (entry: Pair): boolean => !(entry.before?.tree && entry.after?.tree) && !!changeOf(entry)
  if (inner.some(explainsTime) && sameMetadata({ ...before, mtime: after.mtime }, after)) return undefined
  return { ...pair, change: 'M', metadataOnly: true }
}

function pairUp(folder: string, olds: readonly Filemeta[], news: readonly Filemeta[]): Pair[] {
  const pairs: Pair[] = []
  let oldAt = 0
  let newAt = 0

  while (oldAt < olds.length || newAt < news.length) {
    let before: Filemeta | undefined = olds[oldAt]
    let after: Filemeta | undefined = news[newAt]
    // Of two different names, the later one waits for the next round.
    const order = before && after ? compareNames(before.name, after.name) : 0
    if (order > 0) before = undefined
    if (order < 0) after = undefined

    if (before) oldAt++
    if (after) newAt++
    pairs.push({ path: joinPath(folder, (before ?? after)!.name), before, after })
  }
  return pairs
}
