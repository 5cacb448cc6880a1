import { find, hasBackslashedPath, shortId, withSlashes } from '@larder/engine'
import * as Args from '@oclif/core/args'
import { LarderCommand } from '../dispatch/command.ts'
import { atFlags } from '../options/at.ts'
import { flag } from '../options/declare.ts'
import { filterFlags, filterOf } from '../options/shared.ts'
import { asOfFlags } from '../options/versions.ts'
import { formatBytes, formatTime, plural } from '../output/format.ts'
import { shownPath } from '../output/paths.ts'
import { EXIT, type Status } from '../output/status.ts'
import { open } from '../repository/open.ts'

export default class Find extends LarderCommand<typeof Find> {
  static override summary = 'Search all snapshots for names or paths.'
  static override usage = 'find PATTERN [FLAGS]'
  static override description =
    "The pattern is as in .gitignore: a name matches at any depth, and a path is absolute or starts at the snapshot's root. Each " +
    "line has the snapshot and the entry's size, modification time and path, newest snapshot first."
  static override examples = ["larder find '*.kdbx'", "larder find -i 'reports/**/budget*' --tag nightly"]
  static override args = {
    pattern: Args.string({ description: 'Quote it, so that the shell leaves it alone', required: true }),
  }
  static override flags = {
    'ignore-case': flag.toggle({ char: 'i', summary: 'Match upper and lower case alike.' }),
    ...filterFlags,
    ...atFlags,
    ...asOfFlags,
  }

  async run(): Promise<Status> {
    const { args, flags, out } = this
    const pattern = hasBackslashedPath(args.pattern) ? withSlashes(args.pattern) : args.pattern
    const options = { ...this.operation, pattern, ignoreCase: flags['ignore-case'], filter: filterOf(flags) }
    const snapshots = new Set<string>()
    let count = 0
    await out.each(find(await open(this), options), (match) => {
      const { snapshot, size, mtime } = match
      snapshots.add(snapshot)
      count++
      return [shortId(snapshot), formatBytes(size).padStart(10), formatTime(mtime), shownPath(match)].join('  ')
    })
    out.status(count ? `${plural(count, 'match', 'matches')} in ${plural(snapshots.size, 'snapshot')}` : 'No matches.')
    if (count === 0) out.status("A pattern matches whole names, as '*plan*' does, or paths from a snapshot's root.")
    return EXIT.done
  }
}
