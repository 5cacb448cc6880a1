import {
  type Filemeta,
  type HamtNode,
  HamtReader,
  type Keys,
  type Link,
  nameHash,
  type Part,
  pathAfterMove,
  rootPathOf,
  type Snapshot,
  splitPath,
  type TreeReader,
} from '@larder/core'
import type { Place, Span } from './loss.ts'

const MOST_NODES_KEPT = 1024

/** Finds what other snapshots have at a place. One folder is asked about many times over, so its nodes are kept. */
export class Places {
  readonly hamt: HamtReader
  private readonly nodes = new Map<Link, Promise<HamtNode>>()

  constructor(
    readonly tree: TreeReader,
    keys: Keys,
  ) {
    this.hamt = new HamtReader((link) => this.node(link), nameHash(keys.primitives))
  }

  async entryIn(other: Snapshot, place: Place): Promise<Filemeta | undefined> {
    const path = pathIn(other, place)
    if (path === undefined) return undefined

    let meta: Filemeta | undefined = other.root
    for (const name of splitPath(path)) meta = meta?.tree ? await this.hamt.get(meta.tree, name) : undefined
    return meta
  }

  /** The file's parts that overlap a span. */
  async partsIn(file: Filemeta, { offset, length }: Span): Promise<(Part & Span)[]> {
    const parts: (Part & Span)[] = []
    for await (const part of this.tree.parts(file.content!, offset, offset + length)) parts.push(part)
    return parts
  }

  private node(link: Link): Promise<HamtNode> {
    if (this.nodes.size === MOST_NODES_KEPT) this.nodes.clear()
    const node = this.nodes.get(link) ?? this.tree.node(link)
    this.nodes.set(link, node)
    return node
  }
}

/** The root of a history moves when its job gains or loses a path. `undefined` if the place lies outside the other's root. */
export function pathIn(other: Snapshot, { snapshot, path }: Place): string | undefined {
  const from = rootPathOf(snapshot)
  const to = rootPathOf(other)
  return from === undefined || to === undefined ? path : pathAfterMove(path, from, to)
}

/** Whether the parts begin and end where the span does. */
export function fillExactly(parts: readonly Span[], { offset, length }: Span): boolean {
  const last = parts.at(-1)
  return last !== undefined && parts[0]!.offset === offset && last.offset + last.length === offset + length
}
