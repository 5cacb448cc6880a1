import { BlobReader, concat, type Repository, SEAL_OVERHEAD, throwIfAborted } from '@larder/core'
import type { Weigh } from './owners.ts'

/** Finds what blobs take up in a frame by compressing the rest of it again, as a prune would. */
export function weigher(repo: Repository, onFault: (error: unknown) => void): Weigh {
  repo.keys.requireFull('read the contents of files')
  const { primitives } = repo.keys

  const readers = { data: new BlobReader(repo, 'data'), tree: new BlobReader(repo, 'tree') }
  return async (pack, frame, blobs) => {
    throwIfAborted(repo.signal)
    const { firstBlob, endBlob, sealedLength, level } = pack.footer.frame(frame)
    if (level === 0) return undefined

    const rest: Uint8Array[] = []
    for (let blob = firstBlob; blob < endBlob; blob++) {
      if (blobs.has(blob)) continue
      const bytes = await readers[pack.footer.kind].readCopy({ pack, blob }).catch(onFault)
      if (!bytes) return undefined
      rest.push(bytes)
    }

    const plain = concat(rest)
    const kept = Math.min(plain.length, primitives.compress!(plain, level).length)
    return Math.max(0, sealedLength - SEAL_OVERHEAD - kept)
  }
}
