import { createCipheriv, createHash } from 'node:crypto'

const BLOCK = new Uint8Array(4096)

/** A stream of random choices that its name decides. */
export class Chance {
  private pool = Buffer.alloc(0)
  private at = 0

  constructor(name) {
    this.cipher = createCipheriv('aes-256-ctr', createHash('sha256').update(name).digest(), new Uint8Array(16))
  }

  bytes(length) {
    const at = this.advance(length)
    return new Uint8Array(this.pool.subarray(at, at + length))
  }

  below(limit) {
    const at = this.advance(4)
    return Math.floor((this.pool.readUInt32LE(at) / 2 ** 32) * limit)
  }

  odds(probability) {
    return this.below(1e6) < probability * 1e6
  }

  pick(items) {
    return items[this.below(items.length)]
  }

  /** A key of `weights`, each as likely as its value says. */
  weighted(weights) {
    return this.pick(Object.entries(weights).flatMap(([key, weight]) => Array(weight).fill(key)))
  }

  private advance(length) {
    if (this.at + length > this.pool.length) {
      this.pool = this.cipher.update(length > BLOCK.length ? new Uint8Array(length) : BLOCK)
      this.at = 0
    }
    this.at += length
    return this.at - length
  }
}
