/** What `forget` keeps and removes, as text. */
import { Calendar, describeGroup, type ForgetEntry, type ForgetResult, shortId } from '@larder/engine'
import { formatCount, plural } from './format.ts'
import type { Output, OutputMode } from './output.ts'
import { EXIT, type Status } from './status.ts'
import { type Column, table } from './table.ts'

type Row = ForgetEntry & { reasons?: string[] }

const MOST_REFUSALS_SHOWN = 10

/** A dry run differs in its last line alone. JSON is left to the command. */
export async function reportForget(
  out: Output,
  result: ForgetResult,
  { dryRun, json, quiet, verbose }: OutputMode & { dryRun: boolean },
): Promise<Status> {
  const { groups, refused, unfinished = [] } = result
  if (!json && (!quiet || dryRun)) await out.each(planLines(result, verbose), String)

  const stays = new Set(refused.map(({ id }) => id))
  const snapshots = groups.flatMap(({ remove }) => remove).filter(({ id }) => !stays.has(id))
  const checkpoints = unfinished.filter((id) => !stays.has(id))
  const counts = [plural(snapshots.length, 'snapshot')]
  if (unfinished.length > 0) counts.push(plural(checkpoints.length, 'unfinished backup'))
  const removed = counts.join(' and ')
  out.status(dryRun ? `Dry run, so nothing was changed: forget would remove ${removed}.` : `Removed ${removed}.`)
  if (refused.length === 0) return EXIT.done

  for (const { id, reason } of refused.slice(0, MOST_REFUSALS_SHOWN)) out.warn(`Snapshot ${shortId(id)}: ${reason}`)
  const count = plural(refused.length, 'snapshot')
  out.error(
    `The store refused to delete ${count}. Run forget again with a key that may delete, or once locks have ended.`,
  )
  return EXIT.failed
}

function* planLines({ groups, timezone }: ForgetResult, verbose = false): Generator<string> {
  const calendar = new Calendar(timezone)
  const time = (created: Date): string => calendar.wallTime(created).toISOString().slice(0, -5).replace('T', ' ')
  const columns: Column<Row>[] = [
    { title: 'Action', cell: ({ reasons }) => (reasons ? 'keep' : 'remove') },
    { title: 'ID', cell: ({ id }) => (verbose ? id : shortId(id)) },
    { title: `Time (${timezone})`, cell: ({ created }) => (created ? time(created) : '') },
    { title: 'Errors', cell: ({ errors }) => (errors ? formatCount(errors) : ''), alignRight: true },
    { title: 'Tags', cell: ({ tags }) => tags.join(', ') },
    { title: 'Label', cell: ({ label }) => label ?? '' },
    { title: 'Reasons', cell: ({ reasons = [] }) => reasons.join(', ') },
  ]

  for (const { key, keep, remove } of groups) {
    const rows = [...keep, ...remove].sort((a, b) => Number(b.created) - Number(a.created))
    yield rows[0]?.created ? `Snapshots of ${describeGroup(key)}:` : 'Snapshots that cannot be read:'
    yield* table(rows, columns)
    yield ''
  }
}
