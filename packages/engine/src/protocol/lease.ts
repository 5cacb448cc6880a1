import {
  listFolder,
  objectKey,
  type Repository,
  type SourceInfo,
  settleAll,
  sourceKey,
  toHex,
  utf8,
  writeMarker,
} from '@larder/core'

/**
 * Asks prunes to spare this run's packs. Resolves with the keys to delete at the end: this lease's, and those that
 * earlier runs of the same source left. Their names start alike, so that none of them has to be read.
 */
export async function takeLease(
  repo: Repository,
  source: SourceInfo,
  ephemeral: Uint8Array,
): Promise<{ own: string; earlier: string[] }> {
  const prefix = toHex(repo.keys.mac('lease', utf8(sourceKey(source))).subarray(0, 8))
  const id = prefix + toHex(repo.keys.primitives.random(24))
  const [listed] = await settleAll([
    listFolder(repo.store, 'lease', prefix),
    writeMarker(repo, 'lease', id, { source, ephemeral }),
  ])
  return { own: objectKey('lease', id), earlier: listed.filter((lease) => lease.id !== id).map((lease) => lease.key) }
}
