import { type RepairResult, repair, shortId } from '@larder/engine'
import { LarderCommand } from '../dispatch/command.ts'
import { flag } from '../options/declare.ts'
import { dryRunFlag } from '../options/shared.ts'
import { formatBytes, formatCount, plural } from '../output/format.ts'
import { EXIT, type Status, usageError } from '../output/status.ts'
import { openDamaged } from '../repository/open.ts'
import { fromFlags, openSecond, secondOf } from '../repository/second.ts'

const MOST_PATHS_SHOWN = 20

export default class Repair extends LarderCommand<typeof Repair> {
  static override summary = 'Salvage what is damaged, and rebuild the catalogs.'
  static override usage = 'repair [FLAGS]'
  static override description =
    'Reads every pack, and heals what parity can. ' +
    'It copies all that still opens out of the other damaged packs, and deletes those. With --from it ' +
    'fetches what is lost from a second repository. Otherwise the next backup stores it again if the source still ' +
    'has it, which heals the old snapshots too. The exit status is 4 while damage remains. For a second repository ' +
    'at another S3 service or B2 account, put LARDER_FROM_ before its variables, as in LARDER_FROM_AWS_ENDPOINT_URL.'
  static override examples = [
    'larder repair',
    'larder repair --from /mnt/usb/larder',
    'larder repair --pack 9c41d07e',
    'larder repair --snapshots --dry-run',
  ]
  static override flags = {
    snapshots: flag.toggle({
      summary: 'Rewrite snapshots around what is lost, and delete those that are unreadable. This cannot be undone.',
      detail:
        'Try --from and a backup first. What neighbouring snapshots have in the place of lost metadata is kept under names that end in .borrowed. A snapshot is unreadable when its own object is lost.',
    }),
    pack: flag.list({
      helpValue: 'ID',
      summary: 'Read only this pack in full, as "larder check" names it. Repeatable.',
      detail: "A prefix of the id will do. The other packs' footers are still checked.",
    }),
    'add-parity': flag.toggle({
      summary: 'Give parity to a repository that has none, now and from now on.',
      detail: 'Parity that is missing or damaged in a repository that has it is written without this.',
    }),
    'dry-run': dryRunFlag('Say what would be done, and change nothing.'),
    ...fromFlags,
  }

  async run(): Promise<Status> {
    const { flags } = this
    const { snapshots, pack: packs, 'add-parity': addParity, 'dry-run': dryRun } = flags
    const second = secondOf(this, 'from')
    if (!second && Object.keys(fromFlags).some((name) => name in flags)) {
      throw usageError('No second repository was given: name it with --from or LARDER_FROM_REPO.')
    }

    try {
      const from = second && (await openSecond(second, 'from', openDamaged))
      const options = { ...this.operation, from, snapshots, packs, addParity, dryRun }
      const result = await repair(await openDamaged(this, from), options)
      return this.report(result, from !== undefined)
    } finally {
      second?.stores.close()
    }
  }

  private report(result: RepairResult, hasSecond: boolean): Status {
    const { flags, out } = this
    const { snapshots, pack: packs, 'dry-run': dryRun } = flags
    const { snapshotsDamaged, pathsHit, errors } = result

    out.json(result)
    const steps = [...stepsOf(result, dryRun)]
    for (const step of steps) out.status(step)
    if (result.parityWritten > 0)
      out.status(`${dryRun ? 'Would write' : 'Wrote'} parity for ${plural(result.parityWritten, 'object')}.`)
    this.listPaths('Data is lost at', pathsHit)
    this.listPaths('What neighbouring snapshots had is kept at', result.pathsBorrowed)
    if (result.snapshotsOnlyInSecond.length > 0) out.status(onlyInSecond(result.snapshotsOnlyInSecond.length))
    for (const pair of result.snapshotsToCopyBack) out.warn(toCopyBack(pair))
    for (const { problem } of errors) out.warn(problem)
    if (!dryRun && result.objectsDeleted.some((key) => key.startsWith('keys/')))
      out.warn('A damaged key slot was deleted. Whoever used it needs a new one: see "larder key add".')

    if (dryRun && steps.length > 0) out.error('The repository is damaged. Nothing was changed: leave out --dry-run.')
    if (snapshotsDamaged.length > 0) out.error(advice(snapshotsDamaged.length, snapshots, hasSecond))
    else if (errors.length > 0) out.error('The above was left alone. See to the store, and run "larder repair" again.')
    const remains = snapshotsDamaged.length > 0 || errors.some(({ damage }) => damage) || (dryRun && steps.length > 0)
    if (remains) return EXIT.damage
    if (errors.length > 0) return EXIT.failed
    const scope = packs ? ' in what was read' : ''
    out.status(steps.length > 0 ? `No damage remains${scope}.` : `No damage was found${scope}.`)
    return EXIT.done
  }

  private listPaths(lead: string, paths: readonly string[]): void {
    const shown = this.flags.verbose ? paths : paths.slice(0, MOST_PATHS_SHOWN)
    for (const path of shown) this.out.status(`${lead} ${path || '.'}`)
    if (shown.length < paths.length)
      this.out.status(`${lead} ${formatCount(paths.length - shown.length)} more paths (-v names all).`)
  }
}

function* stepsOf(result: RepairResult, dryRun: boolean): Generator<string> {
  const { configRewritten, packsSalvaged, objectsDeleted, snapshotsRewritten } = result
  for (const key of result.objectsHealed) yield `${dryRun ? 'Would heal' : 'Healed'} ${key} from its parity.`
  if (configRewritten) yield `${dryRun ? 'Would write' : 'Wrote'} the config again.`
  if (packsSalvaged > 0)
    yield `${dryRun ? 'Would replace' : 'Replaced'} ${plural(packsSalvaged, 'damaged pack')}, keeping all that opens.`
  for (const key of result.objectsRestored) yield `${dryRun ? 'Would write' : 'Wrote'} ${key} again, from the mirror.`
  if (result.blobsHealed > 0) {
    const found = `${dryRun ? 'Would store' : 'Stored'} ${formatBytes(result.bytesHealed)} of lost data again`
    yield `${found}, which makes ${plural(result.snapshotsHealed.length, 'snapshot')} whole.`
  }
  for (const key of objectsDeleted) yield `${dryRun ? 'Would delete' : 'Deleted'} ${key}, which is damaged.`
  for (const { from, to } of snapshotsRewritten)
    yield to ? `Rewrote snapshot ${shortId(from)} as ${shortId(to)}.` : `Would rewrite snapshot ${shortId(from)}.`
}

function onlyInSecond(count: number): string {
  return (
    `The second repository has ${plural(count, 'snapshot')} that this one lacks. ` +
    'Repair brings back none, since it may have been forgotten here; "larder copy" does.'
  )
}

function toCopyBack({ snapshot, twin }: RepairResult['snapshotsToCopyBack'][number]): string {
  return (
    `Snapshot ${shortId(snapshot)} was rewritten around lost data, and the second repository has the same backup as ` +
    `${shortId(twin)}. If "larder check ${shortId(twin)} --read-data" passes there, forget ${shortId(snapshot)} here ` +
    `and copy ${shortId(twin)} back.`
  )
}

function advice(count: number, triedRewriting: boolean, hasSecond: boolean): string {
  const state = `${plural(count, 'snapshot')} cannot be restored whole.`
  if (triedRewriting) return `${state} Nothing is given up while reads fail: see to the store, and run this again.`

  const elsewhere = hasSecond
    ? 'The second repository lacks the rest: try any other.'
    : 'If there is a mirror or a copy, "larder repair --from REPO" fetches what is lost.'
  return (
    `${state} ${elsewhere} Or run a backup: it stores again what the source still has, which heals old snapshots too. If ` +
    '"larder check" then still finds damage, "larder repair --snapshots" gives up what is lost for good.'
  )
}
