import { checkEditOptions, type EditOptions, edit, shortId } from '@larder/engine'
import * as Args from '@oclif/core/args'
import { LarderCommand } from '../dispatch/command.ts'
import { anyText } from '../input/values.ts'
import { atFlags, checkAt } from '../options/at.ts'
import { flag } from '../options/declare.ts'
import { excludeFlags, readPatterns } from '../options/exclude.ts'
import { dryRunFlag, filterFlags, filterOf, SNAPSHOT_HELP } from '../options/shared.ts'
import { reportFailures } from '../output/failures.ts'
import { formatCount, plural } from '../output/format.ts'
import type { Status } from '../output/status.ts'
import { open } from '../repository/open.ts'

const MOST_PATHS_SHOWN = 20

export default class Edit extends LarderCommand<typeof Edit> {
  static override summary = "Change snapshots' labels and tags, or take paths out of them."
  static override usage = 'edit SNAPSHOT... [FLAGS]'
  static override description =
    'Each new snapshot replaces the old one and keeps its time. There is no undo, so try --dry-run first. What was ' +
    'taken out stays in the store until "larder prune --max-unused 0".'
  static override examples = [
    'larder edit latest --label "Before the upgrade" --add-tag keep',
    'larder edit --all --exclude /app/.env --dry-run',
  ]
  static override args = { snapshot: Args.string({ description: SNAPSHOT_HELP, multiple: true }) }
  static override flags = {
    all: flag.toggle({
      summary: 'Edit every snapshot that the filters let through.',
      detail: 'Give it in place of ids.',
    }),
    label: flag.value({ parse: anyText, helpValue: 'TEXT', summary: 'The new label, or "" for none.' }),
    'add-tag': flag.list({ helpValue: 'TAG', summary: 'Add this tag. Repeatable.' }),
    'remove-tag': flag.list({ helpValue: 'TAG', summary: 'Remove this tag. Repeatable.' }),
    ...excludeFlags,
    'dry-run': dryRunFlag('Show what would change, and change nothing.'),
    ...filterFlags,
    ...atFlags,
  }

  async run(): Promise<Status> {
    checkAt(this.flags, this.args.snapshot)
    const { args, flags, out } = this
    const { all, label, 'add-tag': addTags, 'remove-tag': removeTags, 'dry-run': dryRun } = flags
    const exclude = await readPatterns(flags, this.io)
    const options: EditOptions = {
      ...this.operation,
      label,
      addTags,
      removeTags,
      exclude,
      snapshots: args.snapshot,
      all,
      filter: filterOf(flags),
      dryRun,
    }
    checkEditOptions(options)

    const result = await edit(await open(this), options)
    const { edited, unchanged, errors, unfinished = [] } = result

    out.json(result)
    for (const { from, to } of edited)
      out.status(
        to ? `Replaced snapshot ${shortId(from)} with ${shortId(to)}.` : `Would replace snapshot ${shortId(from)}.`,
      )
    const paths = [...new Set(edited.flatMap(({ removed }) => removed))]
    const shown = flags.verbose ? paths : paths.slice(0, MOST_PATHS_SHOWN)
    for (const path of shown) out.status(`${dryRun ? 'Would take' : 'Took'} out ${path}`)
    if (shown.length < paths.length) out.status(`And ${formatCount(paths.length - shown.length)} more (-v names all).`)
    for (const id of unfinished) {
      out.status(
        `${dryRun ? 'Would remove' : 'Removed'} the unfinished backup ${shortId(id)}, which could hold what is excluded.`,
      )
    }
    if (unchanged.length > 0) out.status(`${plural(unchanged.length, 'snapshot')} needed no change.`)
    if (paths.length + unfinished.length > 0 && !dryRun)
      out.status('The data is still in the store: "larder prune --max-unused 0" erases it.')
    if (exclude.length > 0 && paths.length + unfinished.length + errors.length === 0)
      out.warn('The patterns match nothing in these snapshots; "larder ls -R" shows their paths.')
    return reportFailures(out, errors, 'edited')
  }
}
