import { type CheckResult, check, hasCode, shortId } from '@larder/engine'
import * as Args from '@oclif/core/args'
import * as Flags from '@oclif/core/flags'
import { LarderCommand } from '../dispatch/command.ts'
import { countFlag, filterFlags, filterOf, SNAPSHOT_HELP } from '../options/shared.ts'
import { formatBytes, formatCount, plural } from '../output/format.ts'
import { EXIT, type Status, usageError } from '../output/status.ts'
import { open } from '../repository/open.ts'

type Errors = CheckResult['errors']

const MOST_IDS_SHOWN = 5

export default class Check extends LarderCommand<typeof Check> {
  static override summary = 'Look for damage.'
  static override usage = 'check [SNAPSHOT...] [FLAGS]'
  static override description =
    "Checks every snapshot's structure and every pack's size and footer; the contents of files only if asked. It " +
    'writes nothing, and may run beside anything. The exit status is 4 if it finds damage, and 1 if all that went ' +
    'wrong is that reads failed.'
  static override examples = ['larder check', 'larder check --read-data-percent 5', 'larder check latest --read-data']
  static override args = {
    snapshot: Args.string({ description: `${SNAPSHOT_HELP}. By default, all`, multiple: true }),
  }
  static override flags = {
    'read-data': Flags.boolean({ summary: 'Read and verify every byte.' }),
    'read-data-percent': Flags.custom<number>({ parse: async (input) => parseShare(input) })({
      helpValue: 'PERCENT',
      summary: 'Read and verify this share of the packs, chosen at random.',
    }),
    'max-errors': countFlag({ summary: 'Stop after so many errors. By default 100,000.' }),
    ...filterFlags,
  }

  async run(): Promise<Status> {
    const { args, flags, out } = this
    if (flags['read-data'] && flags['read-data-percent'] !== undefined)
      throw usageError('Give either --read-data or --read-data-percent, not both.')
    const repository = await open(this).catch((error) => {
      if (hasCode(error, 'DAMAGED', 'UNREADABLE')) {
        const errors = [{ snapshot: null, path: null, problem: error.message, damage: error.code === 'DAMAGED' }]
        const counts = { snapshotsChecked: 0, packsChecked: 0, packsRead: 0, bytesRead: 0 }
        out.json({ errors, truncated: false, ...counts } satisfies CheckResult)
      }
      throw error
    })
    const result = await check(repository, {
      ...this.operation,
      snapshots: args.snapshot,
      filter: filterOf(flags),
      readDataPercent: flags['read-data'] ? 100 : flags['read-data-percent'],
      maxErrors: flags['max-errors'],
    })
    const { errors, snapshotsChecked, packsChecked, packsRead, bytesRead } = result

    out.json(result)
    if (!flags.json) for (const line of describe(errors, flags.verbose)) out.line(line)
    const checked = `Checked ${plural(snapshotsChecked, 'snapshot')} and ${plural(packsChecked, 'pack')}`
    const read = `read ${plural(packsRead, 'pack')} in full (${formatBytes(bytesRead)})`
    out.status(
      packsRead > 0 ? `${checked}, and ${read}.` : `${checked}; --read-data also verifies the files' contents.`,
    )
    if (errors.length === 0) {
      out.status('No damage was found.')
      return EXIT.done
    }
    if (result.truncated) out.warn(`Stopped after ${plural(errors.length, 'error')}; --max-errors allows more.`)
    out.error(advice(errors))
    return errors.some(({ damage }) => damage) ? EXIT.damage : EXIT.failed
  }
}

function parseShare(input: string): number {
  const percent = /^\d+(\.\d+)?%?$/.test(input) ? Number.parseFloat(input) : 0
  if (percent > 0 && percent <= 100) return percent
  throw usageError(`needs a percentage above 0 and up to 100, such as 5, not "${input}".`)
}

/** A path that is hit alike in many snapshots is told once. */
function* describe(errors: Errors, allIds: boolean): Generator<string> {
  const hits = new Map<string, string[]>()
  for (const { snapshot, path, problem } of errors) {
    if (path === null) yield problem
    else {
      const line = `${path || '.'}: ${problem}`
      if (!hits.has(line)) hits.set(line, [])
      hits.get(line)!.push(shortId(snapshot!))
    }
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
  const hits = proved.filter(({ path }) => path !== null)
  if (hits.length === 0) return 'The repository is damaged. Run "larder repair".'
  const paths = plural(new Set(hits.map(({ path }) => path)).size, 'path')
  const snapshots = plural(new Set(hits.map(({ snapshot }) => snapshot)).size, 'snapshot')
  return (
    `Damage hits ${paths} in ${snapshots}; "larder restore" still gives all else. Run "larder repair", and then a ` +
    'backup: it stores again what the source still has, which heals the old snapshots too.'
  )
}
