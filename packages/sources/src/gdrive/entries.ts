import { createHash } from 'node:crypto'
import { posix } from 'node:path'
import { contentLength, joinPath, mapLimit, newFilemeta, printable } from '@larder/core'
import type { SourceEntry } from '../source.ts'
import type { Downloader } from './download.ts'
import { BadContent } from './errors.ts'
import { attributesOf, checksumOf, FOLDER, fingerprintOf, NATIVE } from './item.ts'
import type { Listings } from './listings.ts'
import type { Named } from './names.ts'
import type { Contents } from './parent.ts'
import type { Wanted } from './witnesses.ts'

/** Presents Drive's items as the engine's entries. */
export class Entries {
  private readonly warned = new Set<string>()

  constructor(
    private readonly listings: Listings,
    private readonly contents: Contents,
    private readonly downloader: Downloader,
  ) {}

  /** `above` holds the ids of the folders on the way to this one. */
  folder({ item, name, rival }: Named, path: string, above: string[] = []): SourceEntry {
    const { api, formats } = this.listings.context
    const list = async (): Promise<SourceEntry[]> => {
      const along = [...above, item.id]
      // With several parents, a folder can seem to lie within itself.
      const children = (await this.listings.children(item, path)).filter((child) => !along.includes(child.item.id))
      return mapLimit(children, api.client.connections, async (child) => {
        const { mimeType } = child.item
        const at = joinPath(path, child.name)
        if (mimeType === FOLDER) return this.folder(child, at, along)
        return mimeType.startsWith(NATIVE) && !formats.has(mimeType) ? this.link(child, at) : this.file(child, at)
      })
    }
    return Object.assign(attributesOf(item, name, rival), { type: 'dir' as const, list })
  }

  /** A shortcut to something in the backup is a relative link. Whatever else has no bytes is a link to the web. */
  private async link({ item, name, rival }: Named, path: string): Promise<SourceEntry> {
    const { target: pointsTo } = item
    const web = `https://drive.google.com/open?id=${encodeURIComponent((pointsTo ?? item).id)}`
    let target = pointsTo ? this.listings.context.trust.links?.get(path) : web
    if (target === undefined) {
      const found = await this.listings.locate(pointsTo!)
      target = found === undefined ? web : posix.relative(posix.dirname(`/${path}`), `/${found}`) || '.'
    }

    if (!pointsTo) {
      const kind = item.mimeType.slice(NATIVE.length)
      this.warn(`"${path}" is a Google ${kind}, which cannot be exported. Only a link to it is kept, not its content.`)
    } else if (target === web && !(await this.listings.isInSomePart(pointsTo))) {
      this.warn(`The shortcut "${path}" points outside this backup. Only the link is kept, not what it points to.`)
    }
    return { ...attributesOf(item, name, rival), type: 'symlink', target }
  }

  /** `suspect` is the digest of an earlier download that did not match this same revision's checksum. */
  private file(named: Named, path: string, suspect?: string): SourceEntry {
    const { item, name, rival } = named
    const { api, formats } = this.listings.context
    const format = formats.get(item.mimeType)
    const fingerprint = fingerprintOf(item, format?.extension)
    const file = { item, path, format }
    let failure: unknown

    const read = async function* (this: Entries, offset: number): AsyncGenerator<Uint8Array> {
      failure = undefined
      try {
        if (item.locked) throw new Error('its owner or an administrator forbids downloading it')
        if (format) yield* this.downloader.fetch(file)
        else yield* offset > 0 ? this.rest(file, offset) : this.verified(file, suspect)
      } catch (error) {
        failure = error
        throw error
      }
    }

    const entry: SourceEntry = Object.assign(attributesOf(item, name, rival), {
      type: 'file' as const,
      size: item.size,
      fingerprint,
      open: async () => read.call(this, 0),
      openAt: format ? undefined : async (offset: number) => read.call(this, offset),
      previous: () => {
        const old = this.contents.get(item.id)
        const isSame = old?.fingerprint !== undefined && old.fingerprint === fingerprint
        this.downloader.reach(file, isSame)
        if (!isSame) return undefined
        return Object.assign(newFilemeta(entry), { content: old.content, size: contentLength(old.content) })
      },
      earlier: () => this.contents.get(item.id),
      // A read that went well needs no second look: a change made during it is in the next run's feed.
      refresh: async () => {
        if (!(failure instanceof BadContent)) return entry
        const now = await api.get(item)
        if (!now) return entry
        const digest = failure instanceof Mismatch && now.revision === item.revision ? failure.digest : undefined
        const { revision, size, modified } = now
        return this.file({ ...named, item: { ...item, revision, size, modified } }, path, digest)
      },
    })
    return entry
  }

  private async *verified(file: Wanted, suspect: string | undefined): AsyncGenerator<Uint8Array> {
    const checksum = checksumOf(file.item)
    const hash = checksum && createHash(checksum.algorithm)
    for await (const piece of this.measured(file, 0)) {
      hash?.update(piece)
      yield piece
    }

    const digest = hash?.digest('hex')
    if (digest === checksum?.hex) return
    if (digest !== suspect) throw new Mismatch(digest!)
    this.warn(`"${file.path}" does not match Drive's checksum, but came the same twice, so it is kept as it came.`)
  }

  /**
   * The part that an earlier run did not get. Drive's checksum is of the whole, so it cannot show that the two parts
   * are of one revision. That the file is still at the revision after its last byte does.
   */
  private async *rest(file: Wanted, offset: number): AsyncGenerator<Uint8Array> {
    yield* this.measured(file, offset)
    const now = await this.listings.context.api.get(file.item)
    if (!now?.revision || now.revision !== file.item.revision) throw new BadContent('it changed while it was read')
  }

  private async *measured(file: Wanted, offset: number): AsyncGenerator<Uint8Array> {
    let length = offset
    for await (const piece of this.downloader.fetch(file, offset)) {
      length += piece.length
      yield piece
    }
    const { size = length } = file.item
    if (length !== size) throw new BadContent(`${length} bytes arrived in place of ${size}`)
  }

  private warn(message: string): void {
    if (!this.warned.has(message)) this.listings.context.api.client.log.warn(printable(message))
    this.warned.add(message)
  }
}

class Mismatch extends BadContent {
  constructor(readonly digest: string) {
    super("what arrived does not match Drive's checksum")
  }
}
