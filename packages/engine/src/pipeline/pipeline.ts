import { awaitListed, PACK_KINDS, type PackKind, settleAll } from '@larder/core'
import { BlobWriter } from './blob-writer.ts'
import { WriteResources } from './resources.ts'

/** Everything between a blob and its pack in the store, for one run. Whoever feeds it awaits `tasks.room()`. */
export class Pipeline extends WriteResources {
  readonly writers: Record<PackKind, BlobWriter> = {
    data: new BlobWriter(this, 'data'),
    tree: new BlobWriter(this, 'tree'),
  }

  /** Resolves once the store has acknowledged every blob that was added. */
  async flush(): Promise<void> {
    await this.tasks.drain()
    this.writers.data.finish()
    this.writers.tree.finish()
    await this.tasks.drain()
    await this.uploads.drain()
  }

  /** The same for the blobs that were added before this call, while the work goes on. */
  async flushSoFar(): Promise<void> {
    await settleAll([this.writers.data.flushSoFar(), this.writers.tree.flushSoFar()])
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
    await this.dependencies.review(this.repo)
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
