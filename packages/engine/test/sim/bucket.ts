/** The objects and the clock of the simulated store. */
export class Bucket {
  objects = new Map()
  now = Date.UTC(2030, 0, 1)
  /** Told of each change, with the run that made it. */
  watcher = { written() {}, removed() {} }

  constructor(readonly remote) {}

  write(key, bytes, run = undefined) {
    this.objects.set(key, { bytes, modified: new Date(this.now) })
    this.watcher.written(key, bytes, run)
  }

  read(key, range) {
    const bytes = this.objects.get(key)?.bytes
    return range ? bytes?.slice(range.offset, range.offset + range.length) : bytes?.slice()
  }

  remove(key, run = undefined) {
    if (this.objects.delete(key)) this.watcher.removed(key, run)
  }

  keys(prefix) {
    return [...this.objects.keys()].filter((key) => key.startsWith(prefix)).sort()
  }

  /** In the order of keys, as S3 and B2 list: what is written behind a listing's position is missed. */
  after(prefix, position) {
    return this.keys(prefix)
      .filter((key) => key > position)
      .map((key) => ({ key, size: this.objects.get(key).bytes.length, modified: this.objects.get(key).modified }))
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
}
