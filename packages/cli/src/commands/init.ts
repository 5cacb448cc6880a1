import { addKey } from '@larder/engine'
import { LarderCommand } from '../dispatch/command.ts'
import { parseOnOrOff } from '../input/values.ts'
import { flag } from '../options/declare.ts'
import { afreshFlags } from '../options/versions.ts'
import { EXIT, type Status, usageError } from '../output/status.ts'
import { deliverPhrase } from '../password/phrase.ts'
import { askYesOrNo } from '../password/prompt.ts'
import { announce, create } from '../repository/open.ts'

export default class Init extends LarderCommand<typeof Init> {
  static override summary = 'Create a repository.'
  static override usage = 'init [FLAGS]'
  static override description =
    'The place must be new or empty. On a terminal, the new password is asked for twice, and a recovery phrase is offered.'
  static override examples = [
    'larder init -r /mnt/disk/larder',
    'larder init -r /mnt/disk/larder --password-file ~/.larder-password',
  ]
  static override flags = {
    'no-password': flag.toggle({
      summary: 'Let anyone who can read the repository open it.',
      detail: 'Password variables are ignored, and must be unset to open it later.',
    }),
    parity: flag.value({
      helpValue: 'on|off',
      summary:
        'Keep parity, which heals a bad run of 64 KiB in any object. By default on in a folder, off in a bucket.',
      parse: parseOnOrOff,
    }),
    recovery: flag.toggle({ summary: 'Also make a recovery phrase, and print it, without asking.' }),
    ...afreshFlags,
  }

  async run(): Promise<Status> {
    const { flags, out } = this
    const noPassword = flags['no-password']
    if (noPassword && (flags['password-file'] || flags['password-command'])) {
      throw usageError('Give either --no-password or a password, not both.')
    }

    const repository = await create(this, { noPassword, parity: flags.parity })
    announce(this, repository)
    out.status(
      noPassword
        ? 'It has no password: anyone who can read it can restore from it.'
        : 'Keep the password somewhere safe: nothing can be restored without it.',
    )

    const wanted = flags.recovery || (await this.offerPhrase())
    const key = wanted ? await addKey(repository, { ...this.operation, recovery: true }) : undefined
    out.json({ id: repository.id, phrase: key?.phrase })
    if (key) await deliverPhrase(this, repository, key)
    else if (!noPassword) out.status('"larder key add --recovery" makes a phrase that can stand in for it.')
    return EXIT.done
  }

  /** Only to someone who has just typed the password: a script that runs in a terminal must not hang here. */
  private async offerPhrase(): Promise<boolean> {
    const { flags, io, out } = this
    const { LARDER_PASSWORD, LARDER_PASSWORD_FILE, LARDER_PASSWORD_COMMAND } = io.env
    if (LARDER_PASSWORD || LARDER_PASSWORD_FILE || LARDER_PASSWORD_COMMAND) return false
    if (flags['password-file'] || flags['password-command'] || flags['no-password']) return false
    if (flags.json || flags.quiet || !io.stdin.isTTY || !io.stdout.isTTY) return false
    out.notice('A recovery phrase is 24 words that open the repository if the password is lost.')
    return askYesOrNo(io, 'Make one now?')
  }
}
