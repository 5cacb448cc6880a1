/**
 * What a policy may not remove, judged by the true time and order of the backups, which no client knows. It shares no
 * code with the engine's retention, and demands only what holds whatever the clocks say.
 */
import { lineOf, objectKey } from '@larder/core'
import { DAY } from './scheduler.ts'

/** A date that is off by less than a day is believed. */
const SLACK = 1.1 * DAY

/** Why the policy of `run` had no right to remove a snapshot, if it had none. */
export function whyProtected({ bucket, oracle, backups }, run, removed) {
  const isStored = ({ id }) => bucket.objects.has(objectKey('snapshot', id))
  const all = [...oracle.snapshots.values()].filter(({ source }) => source.account === removed.source.account)
  const line = lineOf(removed)
  const backup = backups.get(oracle.snapshots.get(line)?.label)
  if (!backup || all.some((other) => lineOf(other) === line && isStored(other))) return undefined

  // One that was deleted before the run began cannot stand in for it, whatever the listing still showed.
  const wasThere = (other) => isStored(other) || oracle.removedAt.get(objectKey('snapshot', other.id)) >= run.began
  const others = all.filter((other) => lineOf(other) !== line && wasThere(other))
  const mayBeLater = (other) => bucket.firstListed.get(objectKey('snapshot', lineOf(other))) >= backup.began
  if (!others.some(mayBeLater)) return 'it was the last one made'
  if (backup.skew !== 0) return undefined

  const { last, days } = run.policy
  if (days && bucket.now - backup.began < days * DAY - SLACK) return `it was made within ${days} days`
  const looksLater = (other) => other.time >= removed.time && +other.time < bucket.now + SLACK
  const rivals = new Set(others.filter((other) => mayBeLater(other) || looksLater(other)).map(lineOf))
  return rivals.size < last ? `it was among the last ${last}` : undefined
}
