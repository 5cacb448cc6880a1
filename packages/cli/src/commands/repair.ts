import { type RepairResult, repair, shortId } from '@larder/engine'
import { LarderCommand } from '../dispatch/command.ts'
import { flag } from '../options/declare.ts'
import { dryRunFlag } from '../options/shared.ts'
import { formatCount, plural } from '../output/format.ts'
import { EXIT, type Status } from '../output/status.ts'
import { openToRepair } from '../repository/open.ts'

const MOST_PATHS_SHOWN = 20

export default class Repair extends LarderCommand<typeof Repair> {
  static override summary = 'Salvage what is damaged, and rebuild the catalogs.'
  static override usage = 'repair [FLAGS]'
  static override description =
    'Reads every pack, copies all that still opens out of the damaged ones, and deletes those. The next backup then ' +
    'stores the lost data again if the source still has it, which heals the old snapshots too. The exit status is 4 ' +
    'while damage remains.'
  static override examples = ['larder repair', 'larder repair --pack 9c41d07e', 'larder repair --snapshots --dry-run']
  static override flags = {
    snapshots: flag.toggle({
      summary: 'Rewrite snapshots around what is lost, and delete those that are unreadable. This cannot be undone.',
      detail: 'A snapshot is unreadable when its own object is lost.',
    }),
    pack: flag.list({
      helpValue: 'ID',
      summary: 'Read only this pack in full, as "larder check" names it. Repeatable.',
      detail: "A prefix of the id will do. The other packs' footers are still checked.",
    }),
    'dry-run': dryRunFlag('Say what would be done, and change nothing.'),
  }

  async run(): Promise<Status> {
    const { flags, out } = this
    const { snapshots, pack: packs, 'dry-run': dryRun } = flags
    const result = await repair(await openToRepair(this), { ...this.operation, snapshots, packs, dryRun })
    const { snapshotsDamaged, pathsHit, errors } = result

    out.json(result)
    const steps = [...stepsOf(result, dryRun)]
    for (const step of steps) out.status(step)
    const shown = flags.verbose ? pathsHit : pathsHit.slice(0, MOST_PATHS_SHOWN)
    for (const path of shown) out.status(`Data is lost at ${path || '.'}`)
    if (shown.length < pathsHit.length)
      out.status(`Data is lost at ${formatCount(pathsHit.length - shown.length)} more paths (-v names all).`)
    for (const { problem } of errors) out.warn(problem)
    if (!dryRun && result.objectsDeleted.some((key) => key.startsWith('keys/')))
      out.warn('A damaged key slot was deleted. Whoever used it needs a new one: see "larder key add".')

    if (dryRun && steps.length > 0) out.error('The repository is damaged. Nothing was changed: leave out --dry-run.')
    if (snapshotsDamaged.length > 0) out.error(advice(snapshotsDamaged.length, snapshots))
    else if (errors.length > 0) out.error('The above was left alone. See to the store, and run "larder repair" again.')
    const remains = snapshotsDamaged.length > 0 || errors.some(({ damage }) => damage) || (dryRun && steps.length > 0)
    if (remains) return EXIT.damage
    if (errors.length > 0) return EXIT.failed
    const scope = packs ? ' in what was read' : ''
    out.status(steps.length > 0 ? `No damage remains${scope}.` : `No damage was found${scope}.`)
    return EXIT.done
  }
}

function* stepsOf(result: RepairResult, dryRun: boolean): Generator<string> {
  const { configRewritten, packsSalvaged, objectsDeleted, snapshotsRewritten } = result
  if (configRewritten) yield `${dryRun ? 'Would write' : 'Wrote'} the config again.`
  if (packsSalvaged > 0)
    yield `${dryRun ? 'Would replace' : 'Replaced'} ${plural(packsSalvaged, 'damaged pack')}, keeping all that opens.`
  for (const key of objectsDeleted) yield `${dryRun ? 'Would delete' : 'Deleted'} ${key}, which is damaged.`
  for (const { from, to } of snapshotsRewritten)
    yield to ? `Rewrote snapshot ${shortId(from)} as ${shortId(to)}.` : `Would rewrite snapshot ${shortId(from)}.`
}

function advice(count: number, triedRewriting: boolean): string {
  const state = `${plural(count, 'snapshot')} cannot be restored whole.`
  if (triedRewriting) return `${state} Nothing is given up while reads fail: see to the store, and run this again.`
  return (
    `${state} Run a backup: it stores again what the source still has, which heals old snapshots too. If ` +
    '"larder check" then still finds damage, "larder repair --snapshots" gives up what is lost for good.'
  )
}
