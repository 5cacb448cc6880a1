/** What the user should know about a plan of retention. */
import { matchesFilter, type Snapshot, type SnapshotFilter, shortId } from '@larder/core'
import type { DoubtKind, Doubts } from '../../safeguards/doubts.ts'
import type { ForgetGroup } from './options.ts'
import { describeGroup } from './plan.ts'

/** From this many one-member groups, if they are most of the groups, the grouping is likelier wrong than meant. */
const MANY_LONE_GROUPS = 5
const MOST_IDS = 3

const DOUBT_TEXTS: Record<DoubtKind, string> = {
  store: "dated over a day from the store's own timestamp",
  sequence: 'dated before a snapshot that was made earlier',
  empty: 'no files',
}

export function planWarnings(groups: readonly ForgetGroup[], doubts: Doubts): string[] {
  if (groups.length === 0) return ['There is no snapshot for the policy to apply to.']
  return [
    ...groups.flatMap(futureWarnings),
    ...groups.flatMap((group) => doubtWarnings(group, doubts)),
    ...loneWarnings(groups),
  ]
}

/** A job's policy sees only its own account, and so cannot tell from its groups that each run has a new one. */
export function changingAccountWarnings(all: readonly Snapshot[], filter: SnapshotFilter): string[] {
  const { job, account } = filter
  if (job === undefined || account === undefined) return []

  const ofJob = all.filter((one) => matchesFilter(one, { ...filter, account: undefined }))
  // For each account, whether its only snapshot is the first that it ever made.
  const accounts = new Map<string, boolean>()
  for (const { source, sequence } of ofJob) {
    accounts.set(source.account, !accounts.has(source.account) && sequence === 1)
  }

  const lone = [...accounts.values()].filter((isLone) => isLone).length
  if (!accounts.get(account) || !areManyLone(lone, accounts.size)) return []
  return [
    `${lone} of ${accounts.size} accounts hold a single snapshot of job "${job}", which will never expire. ` +
      'If the host name changes with each run, give the job an "account".',
  ]
}

function futureWarnings({ keep }: ForgetGroup): string[] {
  return keep
    .filter(({ reasons }) => reasons.includes('future'))
    .map(
      ({ id, created }) =>
        `Snapshot ${shortId(id)} is dated in the future (${created?.toISOString()}): it stays, and fills no slot.`,
    )
}

function doubtWarnings({ key, keep, remove }: ForgetGroup, { doubted, lastMade }: Doubts): string[] {
  const kept = keep.filter(({ reasons }) => reasons.includes('doubt')).length
  if (kept === 0) return []

  const members = [...keep, ...remove].map(({ id }) => id)
  const causes = (Object.keys(DOUBT_TEXTS) as DoubtKind[]).flatMap((kind) => {
    const ids = members.filter((id) => doubted[kind].has(id) || (kind === 'sequence' && lastMade.has(id)))
    return ids.length > 0 ? [`${listOf(ids)}: ${DOUBT_TEXTS[kind]}`] : []
  })

  const count = kept === 1 ? '1 more snapshot' : `${kept} more snapshots`
  const verb = kept === 1 ? 'is' : 'are'
  return [
    `${count} of ${describeGroup(key)} ${verb} kept, ` +
      `since some are in doubt (${causes.join('; ')}). Check the clock and the source; "larder forget ID" removes any snapshot.`,
  ]
}

function loneWarnings(groups: readonly ForgetGroup[]): string[] {
  const lone = groups.filter(({ keep, remove }) => keep.length + remove.length === 1).length
  if (!areManyLone(lone, groups.length)) return []
  return [
    `${lone} of ${groups.length} groups hold a single snapshot, which will never expire. If the path, account or tags change with each backup, leave that out of --group-by.`,
  ]
}

function areManyLone(lone: number, groups: number): boolean {
  return lone >= MANY_LONE_GROUPS && 2 * lone > groups
}

function listOf(ids: readonly string[]): string {
  const shown = ids.slice(0, MOST_IDS).map(shortId).join(', ')
  return ids.length > MOST_IDS ? `${shown} and ${ids.length - MOST_IDS} more` : shown
}
