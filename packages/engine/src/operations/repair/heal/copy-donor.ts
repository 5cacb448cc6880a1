/**
 * A repository with other keys has other ids, so a lost blob is looked up by its place: the same path in the same
 * backup, or in another of its history. A chunk is read as a stretch of that file, however the file is cut there.
 * Metadata is rebuilt from the records there, under this repository's keys.
 */
import {
  type Filemeta,
  filemetaJson,
  type Link,
  type Part,
  partsJson,
  type Repository,
  type Snapshot,
} from '@larder/core'
import { Rekeyer } from '../../../pipeline/rekey.ts'
import { ChunkNames } from './chunk-names.ts'
import { Drafts } from './drafts.ts'
import { type Donor, fitsFolder, type Loss, type LostChunk, type LostContent, type LostNode } from './loss.ts'
import { fillExactly, Places } from './places.ts'
import type { Second } from './second.ts'

/** How many versions of a place are tried. Each costs reads, and those that lie further off are unlikely to fit. */
const MOST_VERSIONS = 8
/** So many chunks are searched for together. */
const BATCH = 65_536

/** What one snapshot has at the place of a loss. */
interface Version {
  /** Equal for versions that would give the same bytes. */
  identity: string
  build(): Promise<Uint8Array>
}

export class CopyDonor implements Donor {
  private readonly places: Places
  private readonly names: ChunkNames
  private readonly drafts: Drafts
  private readonly rekeyer: Rekeyer
  /** A later pass of the healer must not fetch the same misses again. */
  private readonly tried = new Map<Link, Set<string>>()

  constructor(
    here: Repository,
    private readonly second: Second,
  ) {
    this.places = new Places(second.tree, here.keys)
    this.names = new ChunkNames(here, second.repo, second.chunks)
    this.drafts = new Drafts(here.keys)
    this.rekeyer = new Rekeyer(second.tree, {
      keys: here.keys,
      chunk: (link) => this.names.nameOf(link),
      put: (kind, bytes) => this.drafts.put(kind, bytes),
    })
  }

  async *guesses(loss: Loss): AsyncGenerator<Uint8Array> {
    const { second } = this
    const atHand = loss.kind === 'chunk' ? this.names.take(loss.link) : this.drafts.get(loss.link)
    if (atHand) yield atHand

    const versions = new Set<string>()
    for (const relative of second.relativesOf(loss.snapshot)) {
      if (versions.size === MOST_VERSIONS) return

      const meta = await second.attempt(this.places.entryIn(relative, loss))
      const version = meta && (await second.attempt(this.versionOf(loss, meta, relative.gaps)))
      if (!version) continue

      versions.add(version.identity)
      if (this.tried.get(loss.link)?.has(version.identity)) continue
      const bytes = await second.attempt(version.build())
      if (bytes) yield bytes
      this.tried.set(loss.link, (this.tried.get(loss.link) ?? new Set<string>()).add(version.identity))
    }
  }

  /** `undefined` if the entry plainly cannot give the blob. */
  private async versionOf(loss: Loss, meta: Filemeta, gaps: Snapshot['gaps']): Promise<Version | undefined> {
    if (loss.kind === 'attachment') return this.attachment(loss.holds === 'gaps' ? gaps : meta.xattrs)
    if (loss.kind === 'node') return meta.tree ? this.node(loss, meta.tree) : undefined
    if (!meta.content || meta.size < loss.offset + loss.length) return undefined
    return loss.kind === 'chunk' ? this.chunk(loss, meta) : this.content(loss, meta)
  }

  private attachment(link: Snapshot['gaps'] | Filemeta['xattrs']): Version | undefined {
    if (typeof link !== 'string') return undefined
    return { identity: link, build: () => this.second.tree.blobs.read(link, 'attachment') }
  }

  private async chunk(loss: LostChunk, file: Filemeta): Promise<Version> {
    const parts = await this.places.partsIn(file, loss)
    const build = async (): Promise<Uint8Array> => {
      const bytes = new Uint8Array(loss.length)
      for (const { link, offset } of parts) {
        if (!link) continue
        const chunk = await this.second.chunks.read(link, 'chunk')
        const before = loss.offset - offset
        bytes.set(chunk.subarray(Math.max(0, before), before + loss.length), Math.max(0, -before))
      }
      return bytes
    }
    return { identity: `${loss.offset - parts[0]!.offset}${partsJson(parts)}`, build }
  }

  private async content(loss: LostContent, file: Filemeta): Promise<Version | undefined> {
    const parts = await this.places.partsIn(file, loss)
    if (!fillExactly(parts, loss)) return undefined

    const build = async (): Promise<Uint8Array> => {
      await this.names.searchHere(new Map(parts.flatMap(({ link, length }) => (link ? [[link, length]] : []))))
      const ours: Part[] = []
      for (const { link, length } of parts) ours.push({ link: link && (await this.names.nameOf(link)), length })
      return this.drafts.content(loss, ours)
    }
    return { identity: partsJson(parts), build }
  }

  private async node(loss: LostNode, root: Link): Promise<Version | undefined> {
    const entries = await this.places.hamt.listAt(root, loss.route)
    if (!fitsFolder(loss, entries)) return undefined

    const build = async (): Promise<Uint8Array> => {
      const wanted = new Map<Link, number>()
      await this.gatherChunks(entries, wanted)
      await this.names.searchHere(wanted)

      const ours: Filemeta[] = []
      for (const entry of entries) ours.push(await this.rekeyer.entry(entry))
      return this.drafts.node(loss, ours)
    }
    return { identity: entries.map(filemetaJson).join(), build }
  }

  /** Adds the chunks beneath these entries to `wanted`, with their lengths. */
  private async gatherChunks(entries: readonly Filemeta[], wanted: Map<Link, number>): Promise<void> {
    const { tree } = this.second
    for (const entry of entries) {
      if (entry.tree && !this.rekeyer.folders.has(entry.tree)) await this.gatherChunks(await tree.list(entry), wanted)
      if (!entry.content) continue

      for await (const { link, length } of tree.parts(entry.content)) if (link) wanted.set(link, length)
      if (wanted.size >= BATCH) await this.names.searchHere(wanted)
    }
  }
}
