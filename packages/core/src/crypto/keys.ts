import { damaged, LarderError } from '../errors.ts'
import type { PackKind } from '../layout.ts'
import { concat, equalBytes, toHex, utf8, viewOf } from '../util/bytes.ts'
import type { Primitives } from './primitives.ts'
import { hkdf, Sealer, type SealKind } from './seal.ts'

/** What a key slot holds. A backup-only slot lacks `reader`. */
export interface Secrets {
  writer: Uint8Array
  publicKey: Uint8Array
  reader?: Uint8Array
}

/** The kinds of thing that have keyed ids. Equal bytes of different kinds get different ids. */
export type ObjectKind = 'chunk' | 'node' | 'content' | 'attachment' | 'snapshot' | 'checkpoint'

/** One run's key for the chunks that it writes, with the public half that its footers name. */
export interface DataKey {
  ephemeral: Uint8Array
  sealer: Sealer
}

const KIND_PREFIX: Record<ObjectKind, Uint8Array> = {
  chunk: Uint8Array.of(1),
  node: Uint8Array.of(2),
  content: Uint8Array.of(3),
  attachment: Uint8Array.of(4),
  snapshot: Uint8Array.of(5),
  checkpoint: Uint8Array.of(6),
}
const NO_SALT = new Uint8Array(32)

export function generateSecrets(primitives: Primitives): Secrets {
  const reader = primitives.random(32)
  return { writer: primitives.random(32), publicKey: primitives.x25519(reader), reader }
}

/** Everything that derives from a repository's secrets. */
export class Keys {
  readonly repositoryId: string
  private readonly idKey: Uint8Array
  private readonly metadataKey: Uint8Array
  private readonly dataSealers = new Map<string, Sealer>()
  private vouchKey: Uint8Array | undefined

  constructor(
    readonly primitives: Primitives,
    readonly secrets: Secrets,
  ) {
    const { writer, publicKey } = secrets
    this.repositoryId = toHex(primitives.sha256(concat([utf8('larder/1 repository'), writer, publicKey])))
    this.idKey = this.derive('id')
    this.metadataKey = this.derive('metadata')
  }

  /** Whether these keys came from a full slot. */
  get full(): boolean {
    return this.secrets.reader !== undefined
  }

  /** `action` completes "This key cannot …". */
  requireFull(action: string): Uint8Array {
    if (this.secrets.reader) return this.secrets.reader
    throw new LarderError('DENIED', `This is a backup-only key, which cannot ${action}. Use a full key.`)
  }

  id(kind: ObjectKind, plain: Uint8Array): Uint8Array {
    return this.primitives.hmac(this.idKey, KIND_PREFIX[kind], plain)
  }

  /** Checks a blob whose kind is known only as far as its pack tells. */
  matches(pack: PackKind, plain: Uint8Array, id: Uint8Array): boolean {
    const kinds = pack === 'data' ? (['chunk'] as const) : (['node', 'content', 'attachment'] as const)
    return kinds.some((kind) => equalBytes(this.id(kind, plain), id))
  }

  gearTable(): Int32Array {
    const view = viewOf(this.derive('gear', 1024))
    return Int32Array.from({ length: 256 }, (_, i) => view.getInt32(4 * i, true))
  }

  /** A MAC or an opaque tag, under a key that serves this purpose alone. */
  mac(purpose: 'config' | 'lease' | 'checkpoint' | 'report' | 'exclusions', bytes: Uint8Array): Uint8Array {
    return this.primitives.hmac(this.derive(purpose), bytes)
  }

  /** Keyed by the reader secret, so that the holder of a backup-only key cannot pass a slot off as genuine. */
  slotMac(bytes: Uint8Array): Uint8Array {
    const key = hkdf(this.requireFull('manage keys'), NO_SALT, 'larder/1 slot')
    return this.primitives.hmac(key, bytes)
  }

  /** Keyed by the reader secret too, so that a backup-only key cannot vouch for a snapshot. */
  vouchMac(bytes: Uint8Array): Uint8Array {
    this.vouchKey ??= hkdf(this.requireFull('vouch for snapshots'), NO_SALT, 'larder/1 vouch')
    return this.primitives.hmac(this.vouchKey, bytes)
  }

  sealer(kind: Exclude<SealKind, 'data' | 'slot'>): Sealer {
    return new Sealer(this.primitives, this.metadataKey, kind)
  }

  /** The private half is dropped at once: only the reader secret can derive this key again. */
  newDataKey(): DataKey {
    const secret = this.primitives.random(32)
    const ephemeral = this.primitives.x25519(secret)
    return {
      ephemeral,
      sealer: this.rememberDataKey(ephemeral, this.primitives.x25519(secret, this.secrets.publicKey)),
    }
  }

  /** Opens the data packs whose footers name this ephemeral key. */
  dataSealer(ephemeral: Uint8Array): Sealer {
    const known = this.dataSealers.get(toHex(ephemeral))
    if (known) return known
    const reader = this.requireFull('read the contents of files')
    try {
      return this.rememberDataKey(ephemeral, this.primitives.x25519(reader, ephemeral))
    } catch {
      throw damaged('a pack', 'its footer names an invalid key')
    }
  }

  private rememberDataKey(ephemeral: Uint8Array, shared: Uint8Array): Sealer {
    const { writer, publicKey } = this.secrets
    const key = hkdf(concat([shared, writer]), concat([ephemeral, publicKey]), 'larder/1 data')
    const sealer = new Sealer(this.primitives, key, 'data')
    this.dataSealers.set(toHex(ephemeral), sealer)
    return sealer
  }

  private derive(purpose: string, length?: number): Uint8Array {
    return hkdf(this.secrets.writer, NO_SALT, `larder/1 ${purpose}`, length)
  }
}
