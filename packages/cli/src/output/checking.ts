/** What a check found, as text. */
import { type CheckResult, hasCode, messageOf, shortId } from '@larder/engine'
import { formatBytes, formatCount, plural } from './format.ts'
import type { Output, OutputMode } from './output.ts'
import { EXIT, type Status } from './status.ts'

type Errors = CheckResult['errors']

const MOST_IDS_SHOWN = 5

/** A fault that keeps the repository from opening is a finding too. `undefined` for any other error. */
export function resultIfUnopened(error: unknown): CheckResult | undefined {
  if (!hasCode(error, 'DAMAGED', 'UNREADABLE')) return undefined

  const errors = [{ snapshot: null, path: null, problem: messageOf(error), damage: hasCode(error, 'DAMAGED') }]
  const parity = { on: false, missing: 0, damaged: 0 }
  return { errors, truncated: false, snapshotsChecked: 0, packsChecked: 0, packsRead: 0, bytesRead: 0, parity }
}

/** Prints the text, and leaves JSON to the caller. */
export function reportCheck(out: Output, result: CheckResult, { json, verbose = false }: OutputMode): Status {
  const { errors, snapshotsChecked, packsChecked, packsRead, bytesRead } = result
  if (!json) {
    for (const line of describe(errors, verbose)) out.line(line)
  }

  const checked = `Checked ${plural(snapshotsChecked, 'snapshot')} and ${plural(packsChecked, 'pack')}`
  const read = `read ${plural(packsRead, 'pack')} in full (${formatBytes(bytesRead)})`
  out.status(packsRead > 0 ? `${checked}, and ${read}.` : `${checked}; --read-data also verifies the files' contents.`)
  if (errors.length === 0) {
    out.status(result.parity.damaged > 0 ? 'No damage was found, other than in parity.' : 'No damage was found.')
    return EXIT.done
  }

  if (result.truncated) out.warn(`Stopped after ${plural(errors.length, 'error')}; --max-errors allows more.`)
  out.error(advice(errors))
  return errors.some(({ damage }) => damage) ? EXIT.damage : EXIT.failed
}

/** A path that is hit alike in many snapshots is told once. */
function* describe(errors: Errors, allIds: boolean): Generator<string> {
  const hits = new Map<string, string[]>()
  for (const { snapshot, path, problem } of errors) {
    if (path === null) {
      yield problem
      continue
    }
    const line = `${path || '.'}: ${problem}`
    if (!hits.has(line)) hits.set(line, [])
    hits.get(line)!.push(shortId(snapshot!))
  }

  for (const [line, ids] of hits) {
    const shown = allIds ? ids : ids.slice(0, MOST_IDS_SHOWN)
    const more = ids.length > shown.length ? ` and ${formatCount(ids.length - shown.length)} more (-v names all)` : ''
    yield line
    yield `  in ${plural(ids.length, 'snapshot')}: ${shown.join(', ')}${more}`
  }
}

function advice(errors: Errors): string {
  const proved = errors.filter(({ damage }) => damage)
  if (proved.length === 0)
    return 'Some reads failed, which proves no damage. See to the store or its permissions, and check again.'
  if (proved.every(({ healable }) => healable))
    return 'The repository is damaged, and parity makes up for all that was found. Run "larder repair" before more goes bad.'
  const hits = proved.filter(({ path }) => path !== null)
  if (hits.length === 0)
    return 'The repository is damaged. Run "larder repair", with --from REPO if it has a mirror or a copy.'
  const paths = plural(new Set(hits.map(({ path }) => path)).size, 'path')
  const snapshots = plural(new Set(hits.map(({ snapshot }) => snapshot)).size, 'snapshot')
  return (
    `Damage hits ${paths} in ${snapshots}; "larder restore" still gives all else. If there is a mirror or a ` +
    'copy, run "larder repair --from REPO". If not, run "larder repair", and then a backup: it stores again what the ' +
    'source still has, which heals the old snapshots too.'
  )
}
