import { LarderCommand } from '../dispatch/command.ts'
import { setupFlags } from '../options/setup.ts'
import { Output } from '../output/output.ts'
import { type Status, usageError } from '../output/status.ts'
import type { RunCommand } from '../setup/session.ts'

export default class Setup extends LarderCommand<typeof Setup> {
  static override summary = 'Go from nothing to a scheduled backup, or connect to an existing repository.'
  static override usage = 'setup [FLAGS]'
  static override description =
    'It asks for what the flags leave open, writes the jobs file, makes a first backup, tests a restore, and installs ' +
    'the schedule. It can be run again, and overwrites nothing.'
  static override examples = [
    'larder setup',
    'larder setup --repo /mnt/disk/larder --path ~/Documents --schedule "daily 02:30" --yes',
    'larder setup --repo s3://my-backups/laptop --restore-only',
  ]
  static override flags = setupFlags

  async run(): Promise<Status> {
    const { flags, io, out, stores } = this
    if (!flags.yes && !io.stdin.isTTY) {
      throw usageError('There is no terminal to ask on: give --repo, --path and --yes.')
    }
    const stray = (['path', 'schedule', 'job', 'notify', 'exclude'] as const).find((name) => flags[name])
    if (flags['restore-only'] && stray) throw usageError(`--${stray} does not go with --restore-only.`)
    if (flags['notify-format'] && !flags.notify) throw usageError('--notify-format needs --notify.')

    const { setUp } = await import('../setup/setup.ts')
    return setUp({ flags, io, out, stores, runCommand: this.runCommand })
  }

  private readonly runCommand: RunCommand = async (name, input, io) => {
    const { commands, stores } = this
    const { json, quiet, verbose, debug } = this.flags
    await this.out.finish()

    // With --json, stdout has room for our own result alone.
    const out = new Output(json ? { ...io, stdout: io.stderr } : io)
    const flags = { ...input.flags, quiet: quiet || json, verbose, debug } as typeof this.flags
    out.configure(flags)
    const { default: Command } = await commands[name]!()
    try {
      return await new Command({ args: input.args, flags, commands, io, out, stores }, this.config).run()
    } finally {
      await out.finish()
    }
  }
}
