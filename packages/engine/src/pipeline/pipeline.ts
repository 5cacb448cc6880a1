import { awaitListed, type DataKey, MiB, PACK_KINDS, type Pack, type PackKind, type Repository } from '@larder/core'
import { Buffers } from '../native/buffers.ts'
import type { Clock } from '../session/environment.ts'
import type { Session } from '../session/open.ts'
import { Pool } from '../workers/pool.ts'
import { Tasks } from '../workers/tasks.ts'
import { BlobWriter } from './blob-writer.ts'
import { Dependencies } from './dependencies.ts'

export interface WriteSettings {
  /** A zstd level, or 0. */
  level: number
  packSize: number
  verify: boolean
  /** Does all but the uploads. */
  dryRun: boolean
}

export const DEFAULT_SETTINGS: WriteSettings = { level: 3, packSize: 16 * MiB, verify: false, dryRun: false }

/** Everything between a blob and its pack in the store, for one run. Whoever feeds it awaits `tasks.room()`. */
export class Pipeline {
  readonly settings: WriteSettings
  readonly clock: Clock
  readonly pool: Pool
  /** For the way through the workers. */
  readonly buffers = new Buffers(SharedArrayBuffer)
  /** For what a store reads or fills. */
  readonly storeBuffers = new Buffers()
  /** Reading and sealing, weighed in bytes. */
  readonly tasks: Tasks
  /** Finished packs, weighed by number. */
  readonly uploads: Tasks
  readonly dataKey: DataKey
  readonly writers: Record<PackKind, BlobWriter>
  readonly dependencies = new Dependencies()
  readonly added = { raw: 0, stored: 0 }
  /** This run's packs that no listing has shown yet. Other runs cannot find them, and the store may have dropped them. */
  readonly unlisted = new Set<Pack>()
  private warned = false

  constructor(
    session: Session,
    readonly repo: Repository,
    settings: Partial<WriteSettings> = {},
  ) {
    this.settings = { ...DEFAULT_SETTINGS, ...settings }
    this.clock = session.clock
    this.pool = new Pool(repo.keys, session.config.chunker, session.threads)
    this.tasks = new Tasks(Math.max(2, session.threads) * 12 * MiB, repo.signal)
    const packsAtOnce = Math.floor(((repo.store.remote ? 64 : 48) * MiB) / this.settings.packSize)
    this.uploads = new Tasks(Math.max(2, Math.min(8, packsAtOnce)), repo.signal)
    this.dataKey = repo.keys.newDataKey()
    this.writers = { data: new BlobWriter(this, 'data'), tree: new BlobWriter(this, 'tree') }
  }

  /** The level that can really be had here. */
  usableLevel(level: number): number {
    if (level === 0 || this.repo.keys.primitives.compress) return level
    if (!this.warned) {
      this.repo.log.warn(
        'The optional package zstd-napi is not built, so new data is stored without compression. ' +
          'Install a C++ compiler and then Larder again, or use Node 22.15 or later.',
      )
    }
    this.warned = true
    return 0
  }

  /** Resolves once the store has acknowledged every blob that was added. */
  async flush(): Promise<void> {
    await this.tasks.drain()
    this.writers.data.finish()
    this.writers.tree.finish()
    await this.tasks.drain()
    await this.uploads.drain()
  }

  /** Waits until a listing has shown each of this run's packs of these kinds. One that is not there leaves the index. */
  async confirmPacks(kinds: readonly PackKind[] = PACK_KINDS): Promise<void> {
    for (const kind of kinds) {
      const packs = [...this.unlisted].filter((pack) => pack.footer.kind === kind)
      const shown = await awaitListed(this.repo, packs)
      for (const pack of packs) {
        pack.stored = shown.get(pack.key)
        this.unlisted.delete(pack)
      }
    }
  }

  /** Takes the view, whose listing confirms this run's packs at no extra cost, and waits for those that it lacks. */
  async takeView(): Promise<void> {
    await this.repo.takeView()
    for (const pack of this.unlisted) {
      if (pack.stored?.size === pack.size) this.unlisted.delete(pack)
    }
    await this.confirmPacks()
  }

  /** Stops the work. Uploads that are under way end first, so that nothing is written after the run returns. */
  async close(): Promise<void> {
    await this.pool.close()
    await this.tasks.settle()
    await this.uploads.settle()
  }
}
