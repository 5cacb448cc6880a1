import { createHash } from 'node:crypto'
import { LarderError } from '@larder/core'

/** A versioned bucket in memory. */
export class VersionedStore {
  location = 'memory'
  /** For each key its versions, newest first. Each is an `ObjectVersion`, with `bytes` unless it is a deletion. */
  histories = new Map()
  /** The calls on versions that the credentials may not make, by name. */
  denied = new Set()
  private made = 0

  constructor(public now = () => new Date()) {}

  versions = {
    list: async (prefix) => {
      this.permit('list')
      const histories = [...this.histories].filter(([key]) => key.startsWith(prefix))
      return new Map(histories.map(([key, history]) => [key, history.map(({ bytes, ...version }) => version)]))
    },
    get: async (version, range) => {
      this.permit('get')
      return slice(this.find(version)?.bytes, range)
    },
    copy: async (version, key = version.key) => {
      this.permit('copy')
      const bytes = this.find(version)?.bytes
      if (bytes) this.add(key, bytes)
      return bytes !== undefined
    },
    hide: async (key) => {
      this.permit('hide')
      this.add(key, undefined)
    },
    removeDeletion: async (deletion) => {
      this.permit('removeDeletion')
      if (!deletion.isDeletion) throw new TypeError('Only a delete marker may be removed.')
      this.erase(deletion)
    },
  }

  async put(key, bytes) {
    this.add(key, new Uint8Array(bytes))
  }

  async get(key, range = undefined) {
    return slice(this.histories.get(key)?.[0].bytes, range)
  }

  async *list(prefix) {
    for (const [key, [{ isDeletion, size, modified }]] of [...this.histories]) {
      if (key.startsWith(prefix) && !isDeletion) yield { key, size, modified }
    }
  }

  /** As on S3, even an absent key gets a marker. */
  async delete(key) {
    this.add(key, undefined)
  }

  /** Adds the newest version: a delete marker if there are no bytes. */
  add(key, bytes) {
    const version = {
      key,
      versionId: `v${++this.made}`,
      size: bytes?.length ?? 0,
      modified: this.now(),
      isDeletion: !bytes,
      digest: bytes && createHash('sha1').update(bytes).digest('hex'),
      bytes,
    }
    this.histories.set(key, [version, ...(this.histories.get(key) ?? [])])
    return version
  }

  find({ key, versionId }) {
    return this.histories.get(key)?.find((version) => version.versionId === versionId)
  }

  /** For good, as a lifecycle rule does. */
  erase({ key, versionId }) {
    const rest = this.histories.get(key)?.filter((version) => version.versionId !== versionId) ?? []
    if (rest.length > 0) this.histories.set(key, rest)
    else this.histories.delete(key)
  }

  permit(call) {
    if (this.denied.has(call)) throw new LarderError('DENIED', `The credentials may not ${call} versions.`)
  }
}

function slice(bytes, range) {
  return range ? bytes?.slice(range.offset, range.offset + range.length) : bytes?.slice()
}
