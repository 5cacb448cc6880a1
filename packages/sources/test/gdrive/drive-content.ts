/** What a file in the Drive stand-in holds: given bytes, or any number of bytes that are made as they are read. */
import { createCipheriv, createHash, randomBytes } from 'node:crypto'

const BLOCK = Buffer.alloc(256 * 1024)
const STAMP_BYTES = 24

export class Content {
  size
  private given
  private key
  private sums

  /** Takes text, bytes, or `{ size, seed }`. Equal seeds give equal bytes, which do not compress. */
  constructor(source) {
    if (typeof source === 'string' || source instanceof Uint8Array) this.given = Buffer.from(source)
    else this.key = String(source.seed)
    this.size = this.given?.length ?? source.size
  }

  *chunks(start = 0, end = this.size) {
    if (this.given) return yield this.given.subarray(start, end)
    const counter = Buffer.alloc(16)
    counter.writeUIntBE(Math.floor(start / 16), 10, 6)
    const cipher = createCipheriv('aes-256-ctr', createHash('sha256').update(this.key).digest(), counter)
    cipher.update(BLOCK.subarray(0, start % 16))
    for (let at = start; at < end; at += BLOCK.length) yield cipher.update(BLOCK.subarray(0, end - at))
  }

  bytes() {
    return Buffer.concat([...this.chunks()])
  }

  get checksums() {
    if (!this.sums) {
      const hashes = ['md5', 'sha256'].map((name) => createHash(name))
      for (const chunk of this.chunks()) for (const hash of hashes) hash.update(chunk)
      this.sums = { md5Checksum: hashes[0].digest('hex'), sha256Checksum: hashes[1].digest('hex') }
    }
    return this.sums
  }
}

/** An export is a stamp that is new each time, and then the document's content. */
export function exportOf(content) {
  return Buffer.concat([Buffer.from(`export ${randomBytes(8).toString('hex')}\n`), content.bytes()])
}

/** The document's content if these bytes are an export, and otherwise the bytes themselves. */
export function unstamped(bytes) {
  const buffer = Buffer.from(bytes)
  return /^export [0-9a-f]{16}\n$/.test(buffer.toString('latin1', 0, STAMP_BYTES))
    ? buffer.subarray(STAMP_BYTES)
    : buffer
}
