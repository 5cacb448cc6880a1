import { MemoryStore } from '@larder/stores'

/**
 * A store whose listings lag, and which can drop writes. Its time passes only while a run sleeps on `clock`.
 * `lag(key)` gives the milliseconds until listings show a change to that key.
 */
export class LaggingStore extends MemoryStore {
  lag = (_key) => 0
  private elapsed = 0
  /** What listings show for a key, until a time. */
  private outdated = new Map()
  private drops = []

  clock = {
    now: () => new Date(Date.now() + this.elapsed),
    sleep: async (milliseconds) => {
      this.elapsed += milliseconds
    },
  }

  /** Acknowledges the next writes under `prefix`, and keeps only their first `keep` bytes, or nothing at all. */
  drop(prefix, times = 1, keep = 0) {
    this.drops.push({ prefix, times, keep })
  }

  async put(key, bytes) {
    const drop = this.drops.find(({ prefix, times }) => times > 0 && key.startsWith(prefix))
    if (drop) drop.times--
    if (drop?.keep === 0) return
    await this.holdListing(key)
    await super.put(key, bytes.subarray(0, drop?.keep))
  }

  async delete(key) {
    await this.holdListing(key)
    await super.delete(key)
  }

  async *list(prefix) {
    for await (const object of super.list(prefix)) if (!this.isOutdated(object.key)) yield object
    for (const [key, { object }] of this.outdated)
      if (object && key.startsWith(prefix) && this.isOutdated(key)) yield object
  }

  private isOutdated(key) {
    return this.outdated.get(key)?.until > this.elapsed
  }

  private async holdListing(key) {
    const { value: object } = await this.list(key).next()
    this.outdated.set(key, { object, until: this.elapsed + this.lag(key) })
  }
}
