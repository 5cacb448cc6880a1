import { type ByteRange, LarderError, type ObjectStore, type Patch, type StoredObject } from '@larder/core'

/** A store in memory, for tests and experiments. */
export class MemoryStore implements ObjectStore {
  readonly location = 'memory'
  /** @internal */
  readonly objects = new Map<string, { bytes: Uint8Array; modified: Date }>()

  /** @internal */
  constructor(private readonly now: () => Date = () => new Date()) {}

  async put(key: string, bytes: Uint8Array): Promise<void> {
    this.objects.set(key, { bytes: new Uint8Array(bytes), modified: this.now() })
  }

  async get(key: string, range?: ByteRange): Promise<Uint8Array | undefined> {
    const bytes = this.objects.get(key)?.bytes
    return range ? bytes?.slice(range.offset, range.offset + range.length) : bytes?.slice()
  }

  async *list(prefix: string): AsyncIterable<StoredObject> {
    for (const [key, { bytes, modified }] of [...this.objects]) {
      if (key.startsWith(prefix)) yield { key, size: bytes.length, modified }
    }
  }

  /** @internal */
  async patch(key: string, { bytes }: Patch): Promise<void> {
    const object = this.objects.get(key)
    if (!object) throw new LarderError('STORE_FAILED', `Could not write ${key}: it is gone.`)
    object.bytes = new Uint8Array(bytes)
  }

  async delete(key: string): Promise<void> {
    this.objects.delete(key)
  }
}
