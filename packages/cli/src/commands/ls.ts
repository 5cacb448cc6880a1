import { type EntryInfo, listEntries, withSlashes } from '@larder/engine'
import * as Args from '@oclif/core/args'
import { LarderCommand } from '../dispatch/command.ts'
import { atFlags, checkAt } from '../options/at.ts'
import { flag } from '../options/declare.ts'
import { filterFlags, filterOf, SNAPSHOT_HELP } from '../options/shared.ts'
import { asOfFlags } from '../options/versions.ts'
import { longLine, treeNamer } from '../output/entries.ts'
import { EXIT, type Status } from '../output/status.ts'
import { open } from '../repository/open.ts'

export default class Ls extends LarderCommand<typeof Ls> {
  static override summary = 'List the files and folders in a snapshot.'
  static override usage = 'ls SNAPSHOT [PATH] [FLAGS]'
  static override examples = ['larder ls latest', 'larder ls 3f2a9c1e reports/2025 -lR', 'larder ls latest --tree']
  static override args = {
    snapshot: Args.string({ description: SNAPSHOT_HELP, required: true }),
    path: Args.string({ description: "A folder or file, absolute or relative to the snapshot's root" }),
  }
  static override flags = {
    long: flag.toggle({
      char: 'l',
      summary: 'Show modes, owners, sizes, times and link targets.',
      detail: "A folder's size is that of all files beneath it.",
    }),
    recursive: flag.toggle({ char: 'R', summary: 'List the folders within, too.' }),
    tree: flag.toggle({ summary: 'List everything, indented by folder.' }),
    ...filterFlags,
    ...atFlags,
    ...asOfFlags,
  }

  async run(): Promise<Status> {
    checkAt(this.flags, [this.args.snapshot])
    const { args, flags } = this
    const recursive = flags.recursive || flags.tree
    const path = args.path && withSlashes(args.path)
    const options = { ...this.operation, ...args, path, filter: filterOf(flags), recursive }
    const entries = listEntries(await open(this), options)
    const nameOf = flags.tree ? treeNamer() : ({ path }: EntryInfo) => path
    await this.out.each(entries, (entry) => (flags.long ? longLine(entry, nameOf(entry)) : nameOf(entry)))
    return EXIT.done
  }
}
