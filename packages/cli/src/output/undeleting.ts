import { type LeftDeleted, shortId, type UndeleteResult } from '@larder/engine'
import { formatBytes, formatCount, formatTime, plural } from './format.ts'
import type { Output } from './output.ts'
import { EXIT, type Status } from './status.ts'

const MOST_IDS_SHOWN = 10

interface Manner {
  dryRun: boolean
  asOf: Date | undefined
  verbose: boolean
}

export function reportUndelete(out: Output, result: UndeleteResult, manner: Manner): Status {
  const { errors, refused } = result
  const steps = [...stepsOf(result, manner)]
  for (const line of [...steps, ...leftOf(result, manner)]) out.status(line)
  warnOfOthers(out, result, manner)

  for (const { snapshot, problem } of errors)
    out.error(`Snapshot ${shortId(snapshot)} cannot be made whole. ${problem}`)
  if (errors.length > 0) {
    out.error(
      `${plural(errors.length, 'snapshot')} cannot be made whole. "larder restore --as-of TIME" gets what is left of one that stays deleted, and "larder repair" deals with one that is listed.`,
    )
  }
  if (refused[0]) out.error(`${plural(refused.length, 'object')} of junk could not be hidden. ${refused[0].reason}`)

  if (errors.some(({ damage }) => damage)) return EXIT.damage
  if (errors.length > 0 || refused.length > 0) return EXIT.failed
  if (steps.length === 0) out.status('There is nothing to bring back.')
  else if (manner.dryRun) out.status('Nothing was changed: leave out --dry-run.')
  else out.status('"larder check --read-data" verifies every byte.')
  return EXIT.done
}

function* stepsOf(result: UndeleteResult, { dryRun, asOf, verbose }: Manner): Generator<string> {
  const { snapshotsRestored: snapshots, keysRestored: keys, packsRestored, objectsHidden, objectsCopied } = result
  const brought = dryRun ? 'Would bring back' : 'Brought back'

  if (result.configRestored) yield `${brought} the config of repository ${shortId(result.repositoryId)}.`
  if (keys.length > 0) yield `${brought} ${plural(keys.length, 'key')}: ${listOf(keys, verbose)}.`
  if (packsRestored > 0) yield `${brought} ${plural(packsRestored, 'pack')} (${formatBytes(result.bytesRestored)}).`
  if (snapshots.length > 0) {
    yield `${brought} ${plural(snapshots.length, 'snapshot')}: ${listOf(snapshots, verbose)}.`
    if (!asOf) yield 'That includes any that were forgotten on purpose: "larder forget" removes them again.'
  }
  if (objectsHidden > 0) {
    yield `${dryRun ? 'Would hide' : 'Hid'} ${plural(objectsHidden, 'object')} of junk, keeping the old versions.`
  }
  if (objectsCopied > 0) {
    yield `${plural(objectsCopied, 'object')} came back by copying, with new dates and no locks. If you use locks, run "larder protect".`
  }
}

function* leftOf({ keysLeft, snapshotsLeft, snapshotsErased }: UndeleteResult, { verbose }: Manner): Generator<string> {
  for (const { id, reason, deleted } of keysLeft) {
    const why = reason === 'removed' ? `was removed on ${formatTime(deleted)}` : 'did not exist at that time'
    yield `Left out key ${shortId(id)}, which ${why}. --key ${shortId(id)} brings it back.`
  }

  const replaced = snapshotsLeft.filter(({ reason }) => reason === 'replaced')
  if (replaced.length > 0) {
    const example = ({ id, deleted }: LeftDeleted): string => `${shortId(id)}, on ${formatTime(deleted)}`
    const shown = (verbose ? replaced : replaced.slice(0, 3)).map(example).join('; ')
    yield `Left out ${plural(replaced.length, 'snapshot')} that an edit or a repair replaced (${shown}${verbose || replaced.length <= 3 ? '' : '; …'}). An earlier --as-of brings one back.`
  }

  const untimely = snapshotsLeft.filter(({ reason }) => reason === 'time').map(({ id }) => id)
  if (untimely.length > 0) {
    yield `Left out ${plural(untimely.length, 'deleted snapshot')} that did not exist at that time: ${listOf(untimely, verbose)}.`
  }
  if (snapshotsErased.length > 0) {
    yield `No version is left of ${plural(snapshotsErased.length, 'deleted snapshot')}: ${listOf(snapshotsErased, verbose)}.`
  }
}

function warnOfOthers(out: Output, { movedAside, otherRepositories }: UndeleteResult, { dryRun }: Manner): void {
  if (movedAside) {
    out.warn(
      `Repository ${movedAside.repositoryId} was in the way. It ${dryRun ? 'would move' : 'has moved'} to ${movedAside.location}, where it opens with its own password; "larder copy" can fetch its snapshots from there.`,
    )
  }
  for (const id of otherRepositories) {
    if (id === movedAside?.repositoryId) continue
    out.status(
      `This place has also held repository ${id}. To bring that back instead, give its password and --repo-id.`,
    )
  }
}

function listOf(ids: readonly string[], verbose: boolean): string {
  const shown = (verbose ? ids : ids.slice(0, MOST_IDS_SHOWN)).map(shortId).join(', ')
  const more = verbose ? 0 : ids.length - MOST_IDS_SHOWN
  return more > 0 ? `${shown} and ${formatCount(more)} more (-v names all)` : shown
}
