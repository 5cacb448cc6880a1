/** Which history each part of a Drive has, and which part goes first. No I/O. */
import { isCheckpoint, isOfSharedDrive, jobOfPart, type Snapshot, wholeJobOf } from '@larder/core'
import type { GdrivePart } from '@larder/sources'

export interface PlannedPart extends GdrivePart {
  /** The job's name in its snapshots. */
  job: string | undefined
  /** Its last snapshot or checkpoint. */
  last: Snapshot | undefined
  lastSnapshot: Snapshot | undefined
}

export interface PartsPlan {
  present: PlannedPart[]
  /** The shared drives that have a history, and that the user no longer has. */
  gone: PlannedPart[]
}

/** `stored` are the repository's snapshots and checkpoints. */
export function planParts(
  parts: readonly GdrivePart[],
  stored: readonly Snapshot[],
  { account, job }: { account: string; job: string | undefined },
): PartsPlan {
  const own = stored
    .filter(({ source }) => source.type === 'gdrive' && source.account === account)
    .filter(({ source }) => (wholeJobOf(source) ?? source.job) === job)
    .sort((a, b) => b.sequence - a.sequence || savedAt(b) - savedAt(a))
  const heir = heirOf(own, parts, job)

  const plan = (part: GdrivePart): PlannedPart => {
    let name = job && jobOfPart(job, part.id)
    if (part.id === heir && !own.some(({ source }) => source.job === name)) name = job
    const history = own.filter(({ source }) => source.job === name && source.paths[0] === part.id)
    return { ...part, job: name, last: history[0], lastSnapshot: history.find((one) => !isCheckpoint(one)) }
  }

  const gone = new Map<string, PlannedPart>()
  for (const { source } of own.filter(isOfSharedDrive)) {
    const id = source.paths[0]!
    if (gone.has(id) || parts.some((part) => part.id === id)) continue
    gone.set(id, plan({ id, name: source.name ?? id, kind: 'shared-drive' }))
  }
  return { present: parts.map(plan), gone: [...gone.values()].filter(({ last }) => last) }
}

/** The part that goes on with the job's own history: the one that it saved before it saved them all, or My Drive. */
function heirOf(own: readonly Snapshot[], parts: readonly GdrivePart[], job: string | undefined): string {
  const last = own.find(({ source }) => source.job === job)
  const id = last?.source.paths[0]
  const isPart = last && (isOfSharedDrive(last) || parts.some((part) => part.id === id))
  return isPart ? id! : parts.find(({ kind }) => kind === 'my-drive')!.id
}

/** Whichever has waited longest goes first. So a part that takes all of one night's time or bytes goes last on the next. */
export function inTurn(parts: readonly PlannedPart[]): PlannedPart[] {
  const waitedSince = ({ last }: PlannedPart): number => (last ? savedAt(last) : 0)
  return parts.toSorted((a, b) => waitedSince(a) - waitedSince(b))
}

/** By the store's clock, which is the same for every machine. */
function savedAt({ stored, finished }: Snapshot): number {
  return +(stored ?? finished)
}
