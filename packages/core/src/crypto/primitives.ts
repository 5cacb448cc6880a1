export interface Argon2Cost {
  /** KiB. */
  memory: number
  passes: number
  lanes: number
}

export const TAG_LENGTH = 16

/** The algorithms that the format rests on. Core has portable ones; the engine has native ones. */
export interface Primitives {
  random(length: number): Uint8Array
  sha256(data: Uint8Array): Uint8Array
  /** HMAC-SHA-256 of the parts, joined. */
  hmac(key: Uint8Array, ...parts: Uint8Array[]): Uint8Array
  /**
   * ChaCha20-Poly1305 of the joined parts, with a nonce of zeros, so a key is good for one use. Fills `out` with the
   * ciphertext and the tag. `out` may overlap a part, provided that writing never overtakes reading.
   */
  encrypt(key: Uint8Array, associated: Uint8Array, parts: Uint8Array[], out: Uint8Array): void
  /** The reverse of `encrypt`, into `out`, which may start where `sealed` does. False if the tag is wrong. */
  decrypt(key: Uint8Array, associated: Uint8Array, sealed: Uint8Array, out: Uint8Array): boolean
  /** The shared secret, or with no `publicKey` the public half of `secret`. */
  x25519(secret: Uint8Array, publicKey?: Uint8Array): Uint8Array
  argon2id(password: Uint8Array, salt: Uint8Array, cost: Argon2Cost): Promise<Uint8Array>
  /** One zstd frame that states its content size, valid until the next call. Absent where there is no compressor. */
  compress?(data: Uint8Array, level: number): Uint8Array
  /** Decodes one zstd frame into `out`, never beyond it, and returns the length. Throws on bad input. */
  decompress(frame: Uint8Array, out: Uint8Array): number
}
