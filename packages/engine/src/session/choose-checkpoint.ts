/** Checkpoints as users name them: by id alone, and never as `latest`. */
import {
  type Checkpoint,
  fetchCheckpoint,
  findCheckpoints,
  formatBytes,
  LarderError,
  type ListedCheckpoint,
  listCheckpoints,
  matchesFilter,
  type Repository,
  type SnapshotFilter,
  shortId,
} from '@larder/core'

/** So many digits as a listing shows do not fit two ids by chance. */
const SURE_DIGITS = 8

/** The checkpoint that an id or a prefix names, or `undefined` if it names none. The snapshots must be loaded. */
export async function resolveCheckpoint(repo: Repository, reference: string): Promise<ListedCheckpoint | undefined> {
  const prefix = reference.toLowerCase()
  if (!/^[0-9a-f]{1,64}$/.test(prefix)) return undefined

  const index = repo.snapshots
  const snapshots = [...index.records().keys(), ...index.faults.keys()].filter((id) => id.startsWith(prefix))
  if (snapshots.length > 0 && prefix.length >= SURE_DIGITS) return undefined

  const matches = (await listCheckpoints(repo)).filter(({ id }) => id.startsWith(prefix))
  if (matches.length === 0 || matches.length + snapshots.length === 1) return matches[0]
  throw new LarderError(
    'AMBIGUOUS',
    `Several ids start with ${prefix}, among them that of the unfinished backup ${shortId(matches[0]!.id)}: give more digits.`,
  )
}

/** Reads it, and warns that it is no snapshot. */
export async function openCheckpoint(repo: Repository, listed: ListedCheckpoint): Promise<Checkpoint> {
  const checkpoint = await fetchCheckpoint(repo, listed)
  const id = shortId(listed.id)
  if (!checkpoint) {
    throw new LarderError('NOT_FOUND', `Checkpoint ${id} has just been replaced; see "larder snapshots --unfinished".`)
  }

  repo.log.warn(`${id} is an unfinished backup, and has only what was stored when it stopped: ${extentOf(checkpoint)}.`)
  for (const { path } of checkpoint.partial) repo.log.warn(`"${path}" was stored only in part, and is left out.`)
  return checkpoint
}

/** For when no snapshot is `latest`: adds the checkpoint that the user may be looking for. */
export async function namingUnfinished(repo: Repository, error: LarderError, filter: SnapshotFilter): Promise<Error> {
  const { live } = await findCheckpoints(repo, repo.snapshots.all)
  const [first, ...others] = live.filter((checkpoint) => matchesFilter(checkpoint, filter))
  if (!first) return error

  const more = others.length > 0 ? ' "larder snapshots --unfinished" lists the others.' : ''
  return new LarderError(
    error.code,
    `${error.message} The unfinished backup ${shortId(first.id)} has ${extentOf(first)}: give its id to read those.${more}`,
  )
}

function extentOf({ root }: Checkpoint): string {
  return `${root.files === 1 ? '1 file' : `${root.files} files`}, ${formatBytes(root.size)}`
}
