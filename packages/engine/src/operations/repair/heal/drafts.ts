import {
  type BlobKind,
  buildHamt,
  ContentBuilder,
  contentLength,
  encodeContent,
  type Filemeta,
  jsonLink,
  type Keys,
  type Link,
  nameHash,
  type Part,
} from '@larder/core'
import type { LostContent, LostNode } from './loss.ts'

/**
 * Metadata that was built as a guess, and is stored nowhere. A node that turns out right may link others that are lost
 * too, and those were built along with it.
 */
export class Drafts {
  private readonly byLink = new Map<Link, Uint8Array>()

  constructor(private readonly keys: Keys) {}

  get count(): number {
    return this.byLink.size
  }

  get(link: Link): Uint8Array | undefined {
    return this.byLink.get(link)
  }

  put(kind: Exclude<BlobKind, 'chunk'>, bytes: Uint8Array): Link {
    const link = jsonLink(this.keys.id(kind, bytes))
    this.byLink.set(link, bytes)
    return link
  }

  /** The node that would hold these entries, which are sorted by name, in the lost one's place. */
  node({ route }: LostNode, entries: Filemeta[]): Uint8Array {
    const link = buildHamt(entries, nameHash(this.keys.primitives), (bytes) => this.put('node', bytes), route.length)
    return this.get(link)!
  }

  /** The content object that would list these chunks and runs of zeros, in the lost one's place. */
  content({ depth }: LostContent, parts: readonly Part[]): Uint8Array {
    const builder = new ContentBuilder((bytes) => this.put('content', bytes))
    for (const { link, length } of parts) builder.add({ link, length })

    // A short list would stay in a record, but at the end of a long file it becomes an object too.
    let list = builder.finish()
    while (list.depth < depth) {
      const link = this.put('content', encodeContent(list))
      list = { depth: list.depth + 1, parts: [{ link, length: contentLength(list) }] }
    }
    return this.get(list.parts[0]!.link!)!
  }
}
