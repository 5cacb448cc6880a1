import { type DataKey, MiB, type Pack, type Repository } from '@larder/core'
import { Buffers } from '../native/buffers.ts'
import type { Clock } from '../session/environment.ts'
import type { Session } from '../session/open.ts'
import { Pool } from '../workers/pool.ts'
import { Tasks } from '../workers/tasks.ts'
import { Dependencies } from './dependencies.ts'
import { DEFAULT_SETTINGS, type WriteSettings } from './settings.ts'

/** What the writers of one run share. */
export class WriteResources {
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
  readonly dependencies = new Dependencies()
  readonly added = { raw: 0, stored: 0 }
  /** This run's packs that no listing has shown yet. Other runs cannot find them, and the store may have dropped them. */
  readonly unlisted = new Set<Pack>()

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
    // An index that has had to shelve footers leaves little memory for anything else.
    const mostAtOnce = repo.packs.data.shelf.isEmpty ? 8 : 2
    this.uploads = new Tasks(Math.max(2, Math.min(mostAtOnce, packsAtOnce)), repo.signal)
    this.dataKey = repo.keys.newDataKey()
  }
}
