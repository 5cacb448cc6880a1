/**
 * Object Lock brings versioning with it, so each marker and catalog that a run deletes stays behind as an old version
 * under a delete marker. These are of no use to anyone, and prune erases them. Old snapshots and packs are the way
 * back, and are left to a lifecycle rule.
 */
import { DeleteObjectCommand } from '@aws-sdk/client-s3'
import {
  type Histories,
  hasCode,
  mapLimit,
  type ObjectVersion,
  REQUEST_WIDTH,
  UNVERSIONED_ID,
  type VersionStore,
} from '@larder/core'
import { kindOf } from '../remote/kinds.ts'
import { isLocked, isPassing } from './causes.ts'
import { explain, Rejection } from './errors.ts'
import type { Place } from './versions.ts'

const OTHER_FOLDERS = ['claim/', 'retire/', 'checkpoint/', 'report/', 'index/']
/** Each backup leaves one lease, so their number tells when the other folders are worth listing. */
const LEASES_WORTH_SWEEPING = 8

/** Resolves with the bytes freed. `defaultPeriod` is that of the bucket's own locks. */
export async function sweepLitter(
  place: Place,
  versions: VersionStore,
  defaultPeriod: number,
  signal: AbortSignal,
): Promise<number> {
  const leases = await versions.list('lease/').catch((error): Histories => {
    if (!hasCode(error, 'DENIED', 'REFUSED')) throw error
    return new Map()
  })
  // The newest timestamp is no later than the store's present time, so a lock that had ended by then is over.
  const now = [...leases.values()].reduce((latest, [newest]) => Math.max(latest, Number(newest!.modified)), 0)
  const isWaste = (history: ObjectVersion[]): boolean =>
    history[0]!.isDeletion &&
    kindOf(history[0]!.key) === 'litter' &&
    history.every(({ versionId }) => versionId !== UNVERSIONED_ID) &&
    history.every(({ isDeletion, modified }) => isDeletion || Number(modified) + defaultPeriod <= now)

  const waste = [...leases.values()].filter(isWaste)
  if (waste.length < LEASES_WORTH_SWEEPING) return 0

  // One shows whether the credentials may erase at all.
  const first = await eraseAll(place, waste.shift()!, signal)
  if (first === undefined) return 0

  for (const folder of OTHER_FOLDERS) {
    for (const history of (await versions.list(folder)).values()) if (isWaste(history)) waste.push(history)
  }
  const freed = await mapLimit(waste, REQUEST_WIDTH, (history) => eraseAll(place, history, signal))
  return freed.reduce((sum: number, bytes = 0) => sum + bytes, first)
}

/** Delete markers go last, or a claim or retire marker would come back. `undefined` if the store refused. */
async function eraseAll(place: Place, history: ObjectVersion[], abortSignal: AbortSignal): Promise<number | undefined> {
  const bucket = place.bucket()
  const inOrder = history.toSorted((a, b) => Number(a.isDeletion) - Number(b.isDeletion))
  let freed = 0

  for (const { key, versionId, size } of inOrder) {
    const command = new DeleteObjectCommand({ Bucket: bucket.name, Key: place.prefix + key, VersionId: versionId })
    try {
      await bucket.ask({ abortSignal }, (client, exchange) => client.send(command, exchange))
      freed += size
    } catch (error) {
      if (!(error instanceof Rejection)) throw error
      if (isLocked(error) || !isPassing(error)) return undefined
      throw explain(error, bucket.name, `erase an old version of ${key}`, 's3:DeleteObjectVersion')
    }
  }
  return freed
}
