/** Steps 2 to 5 of a backup, for everything that writes a snapshot. `docs/maintenance.md` gives the reasoning. */
import {
  asFault,
  awaitListed,
  type BlobKind,
  BlobReader,
  decodeSnapshot,
  droppedWrites,
  exists,
  hasCode,
  idOf,
  type Keys,
  LarderError,
  type Link,
  MOST_WRITES,
  objectKey,
  type Repository,
  type Roots,
  reach,
  type SealedSnapshot,
  type SnapshotBody,
  sealSnapshot,
  TreeReader,
} from '@larder/core'
import type { Pipeline } from '../pipeline/pipeline.ts'
import { publish, tidy } from './markers.ts'

const MOST_VIEWS = 20
/** A prune honours a claim for a week. One that is older than this is not counted on, which leaves six days in hand. */
const CLAIM_FRESH_MS = 24 * 60 * 60 * 1000

/** Something that the snapshot needs is no longer in the repository, and only its source can give it again. */
export class BlobsLostError extends LarderError {
  constructor() {
    super(
      'STORE_FAILED',
      'Data that the new snapshot needs left the repository during the run, or the store dropped it. No snapshot was made: run it again.',
    )
  }
}

interface Claim {
  key: string
  /** Whether so long has passed, as on a laptop that slept, that a prune may soon drop it. */
  isStale(): boolean
}

/**
 * Writes the snapshot, once all that it needs is safe from any prune. The pipeline must be flushed, and must have been
 * asked for every blob under `body`, so that its writers know which packs those are in.
 * Resolves once a listing shows the snapshot, with it and its claim's key for the caller to `tidy`.
 */
export async function commit(
  pipeline: Pipeline,
  body: SnapshotBody,
): Promise<{ stored: SealedSnapshot; claim: string }> {
  const { repo } = pipeline
  let { nonce } = body
  for (let writes = 0; writes < MOST_WRITES; writes++) {
    const stored = sealSnapshot(repo, { ...body, nonce })
    refuseUnlessReadable(repo.keys, stored)
    const claim = await claimAndSecure(pipeline, body, stored.id)
    if (await writeSnapshot(pipeline, stored, claim)) {
      repo.snapshots.add(stored)
      return { stored, claim: claim.key }
    }
    // The store dropped it, or someone removed it at once. Then listings may still show it, and a prune would take any
    // claim for that id as spent, so the next try has another. The old claim stays, in case that write lands after all.
    nonce = repo.keys.primitives.random(16)
  }
  throw droppedWrites('the snapshot')
}

/** Resolves with true once a listing shows the snapshot, and with false if the store does not have it. */
async function writeSnapshot(pipeline: Pipeline, stored: SealedSnapshot, claim: Claim): Promise<boolean> {
  const { repo } = pipeline
  const key = objectKey('snapshot', stored.id)
  try {
    await repo.store.put(key, stored.sealed)
  } catch (error) {
    // A write that failed may still land, so the claim stays, unless a local disk plainly had no room.
    const hadNoRoom = hasCode(error, 'STORE_FULL') && !repo.store.remote
    if (hadNoRoom && !(await exists(repo.store, key))) await tidy(repo, [claim.key])
    throw error
  }

  const shown = await awaitListed(repo, [{ key, size: stored.size }]).catch(async (error) => {
    if (claim.isStale()) await takeBack(repo, key, claim)
    throw error
  })
  if (!shown.has(key)) {
    // It may be there in part.
    await tidy(repo, [key])
    return false
  }

  // A prune drops a claim after a week. If this run stood still for that long, its view proves nothing.
  const isClaimed = await exists(repo.store, claim.key).catch(() => false)
  if (isClaimed && !claim.isStale()) return true
  try {
    await secure(pipeline, stored.snapshot)
  } catch (error) {
    // A fresh claim goes only because its snapshot was seen, and a forget may have removed the one before for it.
    if (error instanceof BlobsLostError || claim.isStale()) {
      await takeBack(repo, key, claim)
      throw error
    }
    if (!(error instanceof LarderError)) throw error
    repo.log.warn(`The snapshot is made, but a last look at its data failed: ${error.message} Run "larder check".`)
  }
  return true
}

async function takeBack(repo: Repository, snapshotKey: string, claim: Claim): Promise<void> {
  await repo.store.delete(snapshotKey)
  await tidy(repo, [claim.key])
}

/** Writes a claim and secures the data under it, again if the claim is stale by then. */
async function claimAndSecure(pipeline: Pipeline, body: SnapshotBody, snapshot: string): Promise<Claim> {
  const { repo, clock } = pipeline
  const { root, gaps, requires } = body
  const claims: string[] = []
  try {
    for (;;) {
      const began = +clock.now()
      const isStale = (): boolean => +clock.now() - began >= CLAIM_FRESH_MS
      const { key } = await publish(repo, 'claim', { root, gaps, requires, snapshot })
      await tidy(repo, claims.splice(0, 1, key))
      await secure(pipeline, body)
      if (!isStale()) return { key, isStale }
    }
  } catch (error) {
    await tidy(repo, claims)
    throw error
  }
}

/** Callers and sources supply many of its fields, and a snapshot that readers refuse would pass for a backup. */
function refuseUnlessReadable(keys: Keys, { id, body }: SealedSnapshot): void {
  try {
    decodeSnapshot(keys, id, body)
  } catch (error) {
    const why = asFault(error).message.replace(/^.*? is damaged: /, '')
    throw new LarderError('USAGE', `No snapshot was made, since an option or the source's root is invalid: ${why}`)
  }
}

/**
 * Returns once a view, taken after the claim, shows every blob in a pack that is not retired.
 *
 * A prune whose marker this view misses will read the claim, and must then find the nodes under it. If their packs
 * were not yet in listings, it would pass over them and delete the chunks that they link. So those packs come first.
 */
async function secure(pipeline: Pipeline, roots: Roots): Promise<void> {
  for (let views = 0; views < MOST_VIEWS; views++) {
    await pipeline.confirmPacks(['tree'])
    await pipeline.takeView()
    if (pipeline.dependencies.areDependable()) return
    await requireAll(pipeline, roots)
  }
  throw new LarderError(
    'STORE_FAILED',
    'Prunes kept moving the data that the new snapshot needs. No snapshot was made: run it again.',
  )
}

/**
 * Makes the pipeline depend on every blob under `roots`, and stores again those that only retired packs hold.
 * A stored node does not prove that its children are stored, so the whole tree is read.
 */
export async function requireAll(pipeline: Pipeline, roots: Roots): Promise<void> {
  const { repo, writers, tasks } = pipeline
  const tree = new TreeReader(repo, 'all')
  const chunks = new BlobReader(repo, 'data', 'some')
  const seen = new Set<Link>()
  const wanted: [Link, BlobKind][] = []
  const writerFor = (kind: BlobKind) => writers[kind === 'chunk' ? 'data' : 'tree']
  let lost = false
  pipeline.dependencies.startOver()
  const rescue = async (): Promise<void> => {
    for (const [link, kind] of wanted.splice(0)) {
      if (writerFor(kind).countOn(link)) continue
      const reader = kind === 'chunk' ? chunks : tree.blobs
      // A backup-only key cannot open other runs' chunks.
      const bytes = await reader.read(link, kind).catch((error) => (hasCode(error, 'DENIED') ? error : asFault(error)))
      if (bytes instanceof LarderError) lost = true
      else if (!writerFor(kind).countOn(link)) writerFor(kind).add(idOf(link), bytes)
      await tasks.room()
    }
  }
  await pipeline.confirmPacks()
  await reach(tree, roots, {
    visit(link, kind) {
      if (seen.has(link)) return false
      if (kind !== 'chunk') seen.add(link)
      if (!writerFor(kind).countOn(link)) wanted.push([link, kind])
      return true
    },
    onFault(error) {
      asFault(error)
      lost = true
    },
    pause: rescue,
  })
  await rescue()
  await pipeline.flush()
  if (!lost) return

  // The caller gives up, or stores a whole tree anew.
  pipeline.dependencies.startOver()
  throw new BlobsLostError()
}
