import { readFile, withSlashes } from '@larder/engine'
import * as Args from '@oclif/core/args'
import { LarderCommand } from '../dispatch/command.ts'
import { atFlags, checkAt } from '../options/at.ts'
import { filterFlags, filterOf, SNAPSHOT_HELP } from '../options/shared.ts'
import { asOfFlags } from '../options/versions.ts'
import { EXIT, type Status } from '../output/status.ts'
import { open } from '../repository/open.ts'

export default class Cat extends LarderCommand<typeof Cat> {
  static override summary = 'Write one file from a snapshot to stdout.'
  static override usage = 'cat SNAPSHOT PATH [FLAGS]'
  static override examples = ['larder cat latest notes/ideas.txt', 'larder cat 3f2a9c1e db/dump.sql > dump.sql']
  static override args = {
    snapshot: Args.string({ description: SNAPSHOT_HELP, required: true }),
    path: Args.string({ description: "The file, absolute or relative to the snapshot's root", required: true }),
  }
  static override flags = { ...filterFlags, ...atFlags, ...asOfFlags }

  async run(): Promise<Status> {
    checkAt(this.flags, [this.args.snapshot])
    const path = withSlashes(this.args.path)
    const options = { ...this.args, path, signal: this.io.signal, filter: filterOf(this.flags) }
    await this.out.bytes(readFile(await open(this), options))
    return EXIT.done
  }
}
