import { createHash } from 'node:crypto'

/**
 * The objects and the clock of the simulated store. Reads are current. Listings show each write and deletion after a
 * lag of its own, to all clients alike, and the changes of one key in their order.
 */
export class Bucket {
  objects = new Map()
  now = Date.UTC(2030, 0, 1)
  /** Told of each change, with the run that made it. */
  watcher = { written() {}, removed() {} }
  /** When listings first showed each key, or will. */
  firstListed = new Map()
  /** Every version of each key, newest first. A deletion has no `bytes`. */
  histories = new Map()
  private listed = new Map()
  /** The changes that listings do not show yet, oldest first. A deletion has no `object`. */
  private lagging = []

  constructor(readonly remote) {}

  write(key, bytes, run = undefined, lag = 0) {
    const object = { bytes, modified: new Date(this.now) }
    this.objects.set(key, object)
    this.addVersion(key, bytes)
    this.announce(key, object, lag)
    if (!this.firstListed.has(key)) this.firstListed.set(key, this.now + lag)
    this.watcher.written(key, bytes, run)
  }

  read(key, range) {
    const bytes = this.objects.get(key)?.bytes
    return range ? bytes?.slice(range.offset, range.offset + range.length) : bytes?.slice()
  }

  remove(key, run = undefined, lag = 0) {
    if (!this.objects.has(key)) return

    this.objects.delete(key)
    this.addVersion(key, undefined)
    this.announce(key, undefined, lag)
    this.watcher.removed(key, run)
  }

  /** Those that are stored, listed or not. */
  keys(prefix) {
    return [...this.objects.keys()].filter((key) => key.startsWith(prefix)).sort()
  }

  isListed(key) {
    this.showWhatIsDue()
    return this.listed.has(key)
  }

  /** In the order of keys, as S3 and B2 list: what is written behind a listing's position is missed. */
  after(prefix, position) {
    this.showWhatIsDue()
    const keys = [...this.listed.keys()].filter((key) => key.startsWith(prefix) && key > position)
    return keys.sort().map((key) => {
      const { bytes, modified } = this.listed.get(key)
      return { key, size: bytes.length, modified }
    })
  }

  /** Whether listings still lack a change, and will for longer than this. */
  lagsBeyond(milliseconds) {
    return this.lagging.some(({ due }) => due > this.now + milliseconds)
  }

  /** Lets time pass until listings show every change. */
  catchUp() {
    this.now = Math.max(this.now, ...this.lagging.map(({ due }) => due))
  }

  /** The same objects, with no scheduler in between. */
  direct() {
    const bucket = this
    return {
      location: 'simulation',
      put: async (key, bytes) => this.write(key, new Uint8Array(bytes)),
      get: async (key, range) => this.read(key, range),
      delete: async (key) => this.remove(key),
      async *list(prefix) {
        yield* bucket.after(prefix, '')
      },
    }
  }

  private addVersion(key, bytes) {
    const history = this.histories.get(key) ?? []
    const version = {
      key,
      versionId: `v${history.length}`,
      size: bytes?.length ?? 0,
      modified: new Date(this.now),
      isDeletion: !bytes,
      digest: bytes && createHash('sha1').update(bytes).digest('hex'),
      bytes,
    }
    this.histories.set(key, [version, ...history])
  }

  private announce(key, object, lag) {
    const earlier = this.lagging.findLast((change) => change.key === key)
    this.lagging.push({ key, object, due: Math.max(this.now + lag, earlier?.due ?? 0) })
  }

  private showWhatIsDue() {
    for (const { key, object, due } of this.lagging) {
      if (due > this.now) continue
      if (object) this.listed.set(key, object)
      else this.listed.delete(key)
    }
    this.lagging = this.lagging.filter(({ due }) => due > this.now)
  }
}
