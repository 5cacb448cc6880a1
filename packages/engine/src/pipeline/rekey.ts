import {
  type BlobKind,
  buildHamt,
  type Content,
  ContentBuilder,
  checkTreeDepth,
  type Filemeta,
  type Keys,
  type Link,
  nameHash,
  type TreeReader,
} from '@larder/core'

/** The side of the repository that a tree is rebuilt for. */
export interface RekeyTarget {
  keys: Keys
  /** What one of the source's chunks is called there. */
  chunk(link: Link): Promise<Link>
  /** Takes a piece of metadata, and gives its link. */
  put(kind: Exclude<BlobKind, 'chunk'>, bytes: Uint8Array): Link
  /** Awaited after each entry. */
  afterEntry?(entry: Filemeta): Promise<void>
}

/**
 * Rebuilds one repository's records under another's keys. Only links change, and files stay cut where they were. So
 * the way back gives the very bytes that the way there began with.
 */
export class Rekeyer {
  /** The folders that have been rebuilt. */
  readonly folders = new Map<Link, Link>()

  constructor(
    private readonly source: TreeReader,
    private readonly target: RekeyTarget,
  ) {}

  async entry(old: Filemeta, depth = 0): Promise<Filemeta> {
    const meta = { ...old }
    if (typeof old.xattrs === 'string') meta.xattrs = await this.attachment(old.xattrs)
    if (old.content) meta.content = await this.file(old.content)
    if (old.tree) meta.tree = this.folders.get(old.tree) ?? (await this.folder(old, depth))

    await this.target.afterEntry?.(meta)
    return meta
  }

  async attachment(link: Link): Promise<Link> {
    return this.target.put('attachment', await this.source.blobs.read(link, 'attachment'))
  }

  private async folder(old: Filemeta, depth: number): Promise<Link> {
    checkTreeDepth(depth)
    const entries: Filemeta[] = []
    for (const entry of await this.source.list(old)) entries.push(await this.entry(entry, depth + 1))

    const link = buildHamt(entries, nameHash(this.target.keys.primitives), (bytes) => this.target.put('node', bytes))
    this.folders.set(old.tree!, link)
    return link
  }

  /** A long list is cut where its ids say, so it gets a new shape. */
  private async file(content: Content): Promise<Content> {
    const builder = new ContentBuilder((bytes) => this.target.put('content', bytes))
    for await (const { link, length } of this.source.parts(content)) {
      builder.add({ link: link && (await this.target.chunk(link)), length })
    }
    return builder.finish()
  }
}
