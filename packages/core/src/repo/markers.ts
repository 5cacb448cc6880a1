import { SEAL_OVERHEAD } from '../crypto/seal.ts'
import { isLocalFault, LarderError } from '../errors.ts'
import { decodeMarker, encodeMarker, type MarkerKind, type Markers } from '../format/markers.ts'
import { type Listed, listFolder, objectKey } from '../layout.ts'
import { LIMITS } from '../limits.ts'
import { getVerified } from '../read/verified.ts'
import { REQUEST_WIDTH } from '../store.ts'
import { mapLimit } from '../util/async.ts'
import type { Context } from './context.ts'

export interface StoredMarker<K extends MarkerKind> extends Listed {
  marker: Markers[K]
}

export function sealMarker<K extends MarkerKind>({ keys }: Context, kind: K, marker: Markers[K]): Uint8Array {
  return keys.sealer(kind).seal(encodeMarker(kind, marker), { level: 3 })
}

export async function writeMarker<K extends MarkerKind>(
  context: Context,
  kind: K,
  id: string,
  marker: Markers[K],
): Promise<void> {
  await context.store.put(objectKey(kind, id), sealMarker(context, kind, marker))
}

/** Lists and reads. One that is gone by then has done its work; one that is damaged rejects, unless `onFault` takes it. */
export async function readMarkers<K extends MarkerKind>(
  context: Context,
  kind: K,
  onFault?: (object: Listed, error: LarderError) => void,
): Promise<StoredMarker<K>[]> {
  const found = await mapLimit(await listFolder(context.store, kind), REQUEST_WIDTH, async (object) => {
    try {
      // Passing over a marker can cost data, so it takes two reads to overrule the listing.
      const marker = (await fetchMarker(context, kind, object.key)) ?? (await fetchMarker(context, kind, object.key))
      return marker ? [{ ...object, marker }] : []
    } catch (error) {
      if (!isLocalFault(error)) throw error
      if (!onFault) {
        const remedy = error.code === 'DAMAGED' ? ' Run "larder repair" while no backup or prune is running.' : ''
        throw new LarderError(error.code, error.message + remedy)
      }
      onFault(object, error)
      return []
    }
  })
  return found.flat()
}

function fetchMarker<K extends MarkerKind>(context: Context, kind: K, key: string): Promise<Markers[K] | undefined> {
  const what = `the marker ${key}`
  return getVerified(context, key, LIMITS.sealedObject + SEAL_OVERHEAD, (sealed) => {
    const plain = context.keys.sealer(kind).open(sealed, { what, limit: LIMITS.sealedObject })
    return decodeMarker(kind, plain, what)
  })
}
