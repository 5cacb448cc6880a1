import { type Listed, PACK_KINDS, type PackKind, type Repository } from '@larder/core'

export type StoredPack = Listed & { kind: PackKind }

/** Every listed pack, as listed, whether or not its footer is known. */
export function storedPacks(repo: Repository): StoredPack[] {
  return PACK_KINDS.flatMap((kind) => {
    const { packs, unidentified } = repo.packs[kind]
    const known = packs.map(({ id, key, stored }) => ({ id, key, size: stored!.size, modified: stored!.modified }))
    return [...known, ...unidentified.values()].map((object) => ({ ...object, kind }))
  })
}
