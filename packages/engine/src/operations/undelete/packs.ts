/** Finding the right version of each pack, by its footer where that settles it, and else by its hash. */
import {
  damaged,
  equalBytes,
  type Footer,
  fetchFooter,
  isArchived,
  type Keys,
  LIMITS,
  listPacks,
  mapLimit,
  type ObjectVersion,
  PACK_KINDS,
  type PackKind,
  packName,
  REQUEST_WIDTH,
  Repository,
  readMarkers,
  SILENT,
  toHex,
} from '@larder/core'
import type { Progress } from '../../session/environment.ts'
import { contentsOf, type History, isFirstContent, isInPlace, type Past, type Sound, unlessDamaged } from './past.ts'

/** Whole packs in memory at once. */
const HASH_WIDTH = 4

export interface OldPack extends Sound {
  kind: PackKind
  id: string
  footer: Footer
}

export interface OldPacks {
  packs: OldPack[]
  /** The keys of which no version verifies. */
  unsound: History[]
  /** Whether some are archived and in no catalog, so that any blob may be in them. */
  hasUnknown: boolean
}

export class PackFinder {
  private hasUnknown = false
  private catalogs: Promise<Repository> | undefined

  constructor(
    private readonly past: Past,
    private readonly keys: Keys,
    private readonly progress: Progress,
  ) {}

  async find(): Promise<OldPacks> {
    const { past, progress } = this
    const listing = await listPacks(past.showing(past.under('pack/').flatMap(newestContent)).store)
    const named = PACK_KINDS.flatMap((kind) => listing[kind].map(({ id, key }) => ({ kind, id, key })))
    progress.totalFiles = named.length

    const fitting = await mapLimit(named, REQUEST_WIDTH, async ({ kind, id, key }) => {
      const history = past.histories.get(key)!
      const candidates: OldPack[] = []
      for (const version of contentsOf(history)) {
        const footer = await this.footerOf(version, kind, id)
        if (footer) candidates.push({ history, version, kind, id, footer })
      }
      progress.files++
      return candidates
    })

    const condemned = await this.condemned()
    const chosen = await mapLimit(fitting, HASH_WIDTH, (candidates) => this.choose(candidates, condemned))
    return {
      packs: chosen.filter((pack) => pack !== undefined),
      unsound: named.filter((_, i) => !chosen[i]).map(({ key }) => past.histories.get(key)!),
      hasUnknown: this.hasUnknown,
    }
  }

  /** The ids of the packs that a repair has found damaged. Their footers may be sound all the same. */
  private async condemned(): Promise<Set<string>> {
    const versions = this.past.under('retire/').flatMap(oldestContent)
    const markers = await readMarkers({ ...this.past.showing(versions), keys: this.keys }, 'retire', (_, error) => {
      if (error.code !== 'DAMAGED') throw error
    })
    return new Set(markers.flatMap(({ marker }) => marker.damaged))
  }

  /**
   * A footer does not name its pack, and says nothing of the frames. So another pack of the same size passes, and so
   * does this one with its frames overwritten. Only the first write needs no hash, and only if nothing else passes.
   */
  private async choose(candidates: readonly OldPack[], condemned: ReadonlySet<string>): Promise<OldPack | undefined> {
    const [newest] = candidates
    const oldest = candidates.at(-1)
    if (!newest || !oldest) return undefined
    const isSuspect = condemned.has(oldest.id) && !isInPlace(oldest)
    if (newest === oldest && isFirstContent(oldest) && !isSuspect) return oldest

    // What is in place may be a copy whose digest differs, as under some kinds of encryption, and is then to stay.
    const mayBeCopy = newest.version === newest.history[0] && equalBytes(newest.footer.bytes, oldest.footer.bytes)
    for (const pack of new Set([...(mayBeCopy ? [newest] : []), ...candidates.toReversed()])) {
      if (await this.matchesName(pack)) return pack
    }
    return undefined
  }

  private async matchesName({ version, id }: OldPack): Promise<boolean> {
    const matches = await this.past.read(version, Math.min(version.size, 2 * LIMITS.pack), (bytes) => {
      if (toHex(this.keys.primitives.sha256(bytes)) === id) return true
      throw damaged(packName(id), 'its bytes do not match its name')
    })
    this.progress.bytes += version.size
    return matches ?? false
  }

  private async footerOf(version: ObjectVersion, kind: PackKind, id: string): Promise<Footer | undefined> {
    const context = { ...this.past.showing([version]), keys: this.keys }
    try {
      return await unlessDamaged(fetchFooter(context, { kind, id, size: version.size }))
    } catch (error) {
      if (!isArchived(error)) throw error
    }

    // Nothing can be read of an archived pack, but its delete marker can be removed.
    this.catalogs ??= this.loadOldCatalogs()
    const record = (await this.catalogs).packs[kind].catalogs.known.get(id)
    if (!record) this.hasUnknown = true
    return record?.size === version.size ? record.footer : undefined
  }

  private async loadOldCatalogs(): Promise<Repository> {
    const versions = this.past.under('index/').flatMap(oldestContent)
    const repo = new Repository({ ...this.past.showing(versions), keys: this.keys, log: SILENT })
    for (const kind of PACK_KINDS) await repo.packs[kind].catalogs.load(versions)
    return repo
  }
}

function newestContent(history: History): ObjectVersion[] {
  return contentsOf(history).slice(0, 1)
}

function oldestContent(history: History): ObjectVersion[] {
  return contentsOf(history).slice(-1)
}

/** Spares a run the reading of footers that have been read. They count only for packs that a listing shows. */
export function teachFooters(repo: Repository, packs: readonly OldPack[]): void {
  for (const { kind, id, version, footer } of packs) {
    repo.packs[kind].catalogs.known.set(id, { size: version.size, footer })
  }
}
