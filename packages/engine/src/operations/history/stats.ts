import {
  asFault,
  LarderError,
  largestFolders,
  matchesFilter,
  PACK_KINDS,
  type Repository,
  type SnapshotFilter,
  selectSnapshot,
  shortId,
  TreeReader,
  unknownFeatures,
} from '@larder/core'
import { CheckpointKeeper } from '../../protocol/checkpoint-keeper.ts'
import { type OperationOptions, withProgress } from '../../session/environment.ts'
import { begin, type OpenRepository } from '../../session/open.ts'
import { type SnapshotInfo, snapshotInfo } from './browse.ts'
import { Owners } from './owners.ts'
import { weigher } from './weigh.ts'

export interface StatsOptions extends OperationOptions {
  /** Lists this snapshot alone, with its largest folders. */
  snapshot?: string
  /** Narrows the list, or `latest`. What is shared is still judged against every snapshot. */
  filter?: SnapshotFilter
  /** How many of the largest folders, up to 1,000. By default 10. */
  top?: number
  /** Makes `uniqueBytes` more exact, by reading the data that is compressed together with other snapshots' data. */
  readData?: boolean
}

/** "Raw" is before compression; "stored" is as the store holds it. */
export interface SnapshotStats extends SnapshotInfo {
  bytesAddedRaw: number
  /** Stored: an estimate of what forgetting this snapshot alone would let a prune free. */
  uniqueBytes: number
  /** The chunks and metadata that no other snapshot needs. */
  uniqueBytesRaw: number
  /** At any depth, largest first. Present if one snapshot was asked for. */
  largestFolders?: { path: string; bytes: number; files: number }[]
}

export interface StatsResult {
  /** Of the whole repository, whatever was asked for. */
  repository: {
    snapshots: number
    /** The files of all snapshots, added up. */
    bytesRaw: number
    /** Raw: each chunk and piece of metadata that a snapshot needs, once. */
    bytesDeduplicated: number
    /** Every object in the store. */
    bytesStored: number
    /** Stored: an estimate of what the packs hold that no snapshot or checkpoint needs. */
    bytesUnused: number
    /** Stored: an estimate of what only the checkpoints of unfinished backups need. */
    bytesUnfinished: number
  }
  /** Newest first. */
  snapshots: SnapshotStats[]
  /** What could not be read. If there is any, the figures are not to be relied on. */
  errors: { code: LarderError['code']; message: string }[]
}

const MOST_FOLDERS = 1000

/** What the repository holds, and what each snapshot costs. By default it reads metadata only. */
export async function stats(repository: OpenRepository, options: StatsOptions = {}): Promise<StatsResult> {
  const { filter = {}, top = 10 } = options
  if (!(Number.isInteger(top) && top >= 1 && top <= MOST_FOLDERS)) {
    throw new LarderError('USAGE', `The number of largest folders must be from 1 to ${MOST_FOLDERS}.`)
  }

  const { session, repo } = begin(repository, options)
  const index = await repo.loadSnapshots()
  const chosen =
    options.snapshot === undefined
      ? undefined
      : selectSnapshot(index, options.snapshot, { filter, now: session.clock.now(), log: repo.log })

  // Like a dry run of prune, it writes nothing, and so goes by this machine's clock.
  const checkpoints = new CheckpointKeeper(repo, { storeTime: async () => session.clock.now() })
  await checkpoints.read()

  // A backup stores its packs before its snapshot. If the packs were listed first, one that ended in between would
  // seem to have lost its data.
  await repo.loadPacks(...PACK_KINDS)

  const faults = new Map<string, LarderError['code']>()
  const onFault = (error: unknown): void => {
    const { message, code } = asFault(error)
    faults.set(message, code)
  }
  for (const fault of index.faults.values()) onFault(fault)

  const weigh = options.readData ? weigher(repo, onFault) : undefined
  const { all } = index
  const tree = new TreeReader(repo, 'all')
  const owners = new Owners(repo, tree)
  await withProgress(options, 'stats', async (progress) => {
    progress.totalFiles = all.reduce((sum, { root }) => sum + root.files!, 0)
    for (const snapshot of all) {
      if (unknownFeatures(snapshot).length > 0) {
        repo.log.warn(`Snapshot ${shortId(snapshot.id)} may hold more than this Larder can count: upgrade Larder.`)
      }
      await owners.add([snapshot], onFault)
      progress.files += snapshot.root.files!
    }
  })
  if (owners.missing.size > 0) faults.set('Data that snapshots need is missing from the repository.', 'DAMAGED')

  // What a checkpoint has lost costs no snapshot anything.
  await owners.add(checkpoints.kept, asFault)
  const { needed, alone } = await owners.measure(weigh)
  const unfinished = alone.at(-1)!
  const snapshots = all.flatMap((snapshot, i): SnapshotStats[] => {
    const isListed = chosen ? snapshot.id === chosen.id : matchesFilter(snapshot, filter)
    if (!isListed) return []

    const { raw, stored } = alone[i]!
    return [{ ...snapshotInfo(snapshot), bytesAddedRaw: snapshot.added.raw, uniqueBytes: stored, uniqueBytesRaw: raw }]
  })

  if (chosen) {
    const folders = (await largestFolders(tree, chosen.root, top).catch(onFault)) ?? []
    snapshots[0]!.largestFolders = folders.map(({ path, meta }) => ({ path, bytes: meta.size, files: meta.files! }))
  }

  const packed = PACK_KINDS.flatMap((kind) => repo.packs[kind].packs).reduce((sum, pack) => sum + pack.stored!.size, 0)
  return {
    repository: {
      snapshots: all.length,
      bytesRaw: all.reduce((sum, { root }) => sum + root.size, 0),
      bytesDeduplicated: needed.raw - unfinished.raw,
      bytesStored: await storedBytes(repo),
      bytesUnused: Math.max(0, packed - needed.stored),
      bytesUnfinished: unfinished.stored,
    },
    snapshots,
    errors: [...faults].map(([message, code]) => ({ code, message })),
  }
}

async function storedBytes({ store }: Repository): Promise<number> {
  let total = 0
  for await (const { size } of store.list('')) total += size
  return total
}
