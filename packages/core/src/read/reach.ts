import type { PartialFile } from '../format/checkpoint.ts'
import type { Content } from '../format/content.ts'
import type { Filemeta } from '../format/filemeta.ts'
import type { Link } from '../format/links.ts'
import type { Roots } from '../format/snapshot.ts'
import type { BlobKind } from './blob-reader.ts'
import type { TreeReader } from './tree.ts'

export interface ReachVisitor {
  /** Meets each link. For a node or content object, returns whether to read it and go on to what it links. */
  visit(link: Link, kind: BlobKind): boolean
  /** A node or content object could not be read. Throws to stop; otherwise that one alone is passed over. */
  onFault(error: unknown, link: Link): void
  /** Awaited after each object that is read, so that the visitor can keep its own work bounded. */
  pause?(): Promise<void>
}

/** Follows every link under a snapshot, claim or checkpoint, in walk order. This is the one place that knows where links are. */
export async function reach(
  tree: TreeReader,
  roots: Pick<Roots, 'root' | 'gaps'> & { partial?: readonly PartialFile[] },
  visitor: ReachVisitor,
): Promise<void> {
  const load = async <T>(link: Link, reading: Promise<T>): Promise<T | undefined> => {
    const loaded = await reading.catch((error) => {
      visitor.onFault(error, link)
      return undefined
    })
    await visitor.pause?.()
    return loaded
  }

  const content = async ({ depth, parts }: Content): Promise<void> => {
    for (const part of parts) {
      if (!part.link) continue
      if (depth === 0) visitor.visit(part.link, 'chunk')
      else if (visitor.visit(part.link, 'content')) {
        const inner = await load(part.link, tree.content(part, depth))
        if (inner) await content(inner)
      }
    }
  }

  const entries = async (metas: readonly Filemeta[]): Promise<void> => {
    for (const meta of metas) {
      if (typeof meta.xattrs === 'string') visitor.visit(meta.xattrs, 'attachment')
      if (meta.tree) await node(meta.tree)
      else if (meta.content?.depth) await content(meta.content)
      // Most entries end here, and an `await` for each would double the time of a large mark.
      else for (const { link } of meta.content?.parts ?? []) if (link) visitor.visit(link, 'chunk')
    }
  }

  const node = async (link: Link): Promise<void> => {
    if (!visitor.visit(link, 'node')) return
    const loaded = await load(link, tree.node(link))
    if (!loaded) return

    if ('entries' in loaded) {
      await entries(loaded.entries)
      return
    }
    for (const child of loaded.slots) {
      if (child) await node(child)
    }
  }

  if (typeof roots.gaps === 'string') visitor.visit(roots.gaps, 'attachment')
  await entries([roots.root])
  await entries(roots.partial?.map(({ meta }) => meta) ?? [])
}
