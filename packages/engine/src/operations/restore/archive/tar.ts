import {
  asFault,
  type LarderError,
  type MemberEvents,
  type Placed,
  type PlaceEvents,
  placeEntries,
  type Repository,
  readMembers,
  sameSubstance,
  type TreeEntry,
  type TreeReader,
} from '@larder/core'
import type { Piece } from './output.ts'
import { TAR_BLOCK, tarHeader, tarPadding } from './tar-header.ts'

interface Linked extends Placed {
  /** The first of this file's names in the archive, if this is a later one. */
  first?: Placed
}

/** A header promises a size, so a file that breaks off must be taken back. See `Piece`. */
export async function* tarArchive(
  repo: Repository,
  tree: TreeReader,
  entries: AsyncIterable<TreeEntry>,
  options: PlaceEvents & MemberEvents & { numericOwner: boolean },
): AsyncGenerator<Piece> {
  const faults = new Map<string, LarderError>()
  const onFault = (path: string, error: LarderError): void => {
    faults.set(path, error)
    options.onFault(path, error)
  }

  const linked = withHardLinks(placeEntries(entries, {}, options))
  for await (const member of readMembers(repo, tree, linked, { ...options, onFault })) {
    const { path, place, meta, first } = member.entry
    const inherited = first && faults.get(first.path)
    if (inherited) {
      member.isBroken = true
      options.onFault(path, inherited)
      continue
    }

    const xattrs = await tree.xattrs(meta).catch((error) => {
      options.onFault(path, asFault(error))
      return []
    })
    const header = tarHeader({ place, meta, xattrs, linkTo: first?.place }, options.numericOwner)
    yield header

    let size = 0
    for (const pieces of [member.head, member.rest ?? []]) {
      for await (const piece of pieces) {
        size += piece.length
        yield piece
      }
    }

    yield member.isBroken ? { takeBack: header.length + size, path } : tarPadding(size)
    if (first) options.onBytes?.(meta.size)
  }

  yield new Uint8Array(2 * TAR_BLOCK)
}

async function* withHardLinks(entries: AsyncIterable<Placed>): AsyncGenerator<Linked> {
  const firsts = new Map<string, Placed>()
  for await (const entry of entries) {
    const group = entry.meta.type === 'dir' ? undefined : entry.meta.hardlink
    const first = group === undefined ? undefined : firsts.get(group)
    if (group !== undefined && !first) firsts.set(group, entry)

    // Two names of one file can differ, if it changed between their reads.
    yield first && sameSubstance(first.meta, entry.meta) ? { ...entry, first } : entry
  }
}
