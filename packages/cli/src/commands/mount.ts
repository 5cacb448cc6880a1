import { begin, hasCode, mount } from '@larder/engine'
import * as Args from '@oclif/core/args'
import { LarderCommand } from '../dispatch/command.ts'
import { flag } from '../options/declare.ts'
import { asOfFlags } from '../options/versions.ts'
import { EXIT, type Status, usageError } from '../output/status.ts'
import { mountWebdav } from '../process/webdav-mount.ts'
import { open } from '../repository/open.ts'

export default class Mount extends LarderCommand<typeof Mount> {
  static override summary = 'Show the snapshots as a read-only folder.'
  static override usage = 'mount DIR [FLAGS]'
  static override description =
    'It has a folder for each source, and in that one for each snapshot, and `latest`. It stays until Ctrl-C or an ' +
    "unmount. Linux uses FUSE. macOS and Windows use the system's WebDAV client, which shows no links, owners or modes."
  static override examples = ['larder mount ~/backups', 'larder mount /mnt/backups --allow-other']
  static override args = {
    dir: Args.string({ description: 'An empty folder; on Windows, a free drive such as X:', required: true }),
  }
  static override flags = {
    'allow-other': flag.toggle({ summary: 'Let other users read what the saved permissions allow them. Linux only.' }),
    'numeric-owner': flag.toggle({ summary: 'Show owners by their saved numbers, and not by their names.' }),
    ...asOfFlags,
  }

  private wasMounted = false

  async run(): Promise<Status> {
    try {
      return await (process.platform === 'linux' ? this.throughFuse() : this.throughWebdav())
    } catch (error) {
      // Ctrl-C is the usual way to end a mount, and no error.
      if (!this.wasMounted || !hasCode(error, 'INTERRUPTED')) throw error
      this.out.status('Unmounted.')
      return EXIT.interrupted
    }
  }

  private async throughWebdav(): Promise<Status> {
    if (this.flags['allow-other']) throw usageError('--allow-other is for Linux only: WebDAV has no permissions.')

    const { io, out } = this
    const { repo } = begin(await open(this), { signal: io.signal })
    await mountWebdav(repo, {
      target: this.args.dir,
      platform: process.platform,
      env: io.env,
      onMounted: this.announce,
    })
    out.status('Unmounted.')
    return io.signal.aborted ? EXIT.interrupted : EXIT.done
  }

  private async throughFuse(): Promise<Status> {
    const { flags, io, out } = this
    const repository = await open(this)
    const { failedRequests, incompleteSnapshots } = await mount(repository, {
      target: this.args.dir,
      allowOther: flags['allow-other'],
      numericOwner: flags['numeric-owner'],
      signal: io.signal,
      onMounted: this.announce,
    })
    const isWhole = failedRequests === 0 && incompleteSnapshots.length === 0
    out.status(isWhole ? 'Unmounted.' : 'Unmounted. Not everything could be read: see the warnings above.')
    return isWhole ? EXIT.done : EXIT.incomplete
  }

  private readonly announce = (path: string): void => {
    this.wasMounted = true
    this.out.json({ path })
    this.out.status(`Mounted on ${path}. Press Ctrl-C to unmount.`)
  }
}
