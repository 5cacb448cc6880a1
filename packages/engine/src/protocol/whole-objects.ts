/** Verifying any stored object as a whole, which is what parity is computed over and what a repair writes back. */
import {
  CONFIG_KEY,
  damaged,
  decodeSnapshot,
  getVerified,
  type Keys,
  LIMITS,
  type Repository,
  toHex,
  verifyConfig,
} from '@larder/core'

const SEALED_AS = {
  index: 'catalog',
  snapshot: 'snapshot',
  checkpoint: 'checkpoint',
  lease: 'lease',
  claim: 'claim',
  retire: 'retire',
} as const

export function folderOfKey(key: string): string {
  return key.split('/')[0]!
}

export function idOfKey(key: string): string {
  return key.slice(key.lastIndexOf('/') + 1)
}

/** False for a kind that a newer Larder added. */
export function canVerify(key: string): boolean {
  const folder = folderOfKey(key)
  return key === CONFIG_KEY || folder === 'pack' || folder === 'keys' || Object.hasOwn(SEALED_AS, folder)
}

/** Throws DAMAGED unless every byte is right, by the object's own id or MAC. It leaves `bytes` as they are. */
export function verifyWhole(keys: Keys, key: string, bytes: Uint8Array): void {
  const what = `the object ${key}`
  const kind = SEALED_AS[folderOfKey(key) as keyof typeof SEALED_AS]

  if (key === CONFIG_KEY) {
    verifyConfig(bytes, keys)
  } else if (kind) {
    const plain = keys.sealer(kind).open(new Uint8Array(bytes), { what, limit: LIMITS.catalog })
    if (kind === 'snapshot') decodeSnapshot(keys, idOfKey(key), plain)
  } else if (toHex(keys.primitives.sha256(bytes)) !== idOfKey(key)) {
    throw damaged(what, 'its bytes do not match its name')
  }
}

/** Healed if need be. `undefined` if it is gone. */
export function readWhole(repo: Repository, key: string): Promise<Uint8Array | undefined> {
  return getVerified(repo, key, LIMITS.pack + LIMITS.footer, (bytes) => {
    verifyWhole(repo.keys, key, bytes)
    return bytes
  })
}
