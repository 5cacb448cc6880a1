import * as Flags from '@oclif/core/flags'
import { LarderCommand } from '../command.ts'
import { announce, create } from '../repository.ts'
import { EXIT, type Status, usageError } from '../status.ts'

export default class Init extends LarderCommand<typeof Init> {
  static override summary = 'Create a repository.'
  static override usage = 'init [FLAGS]'
  static override description = 'The place must be new or empty. On a terminal, the new password is asked for twice.'
  static override examples = [
    'larder init -r /mnt/disk/larder',
    'larder init -r /mnt/disk/larder --password-file ~/.larder-password',
  ]
  static override flags = {
    'no-password': Flags.boolean({ summary: 'Let anyone who can read the repository open it.' }),
  }

  async run(): Promise<Status> {
    const { flags, out } = this
    const noPassword = flags['no-password']
    if (noPassword && (flags['password-file'] || flags['password-command'])) {
      throw usageError('Give either --no-password or a password, not both.')
    }
    const repository = await create(this, { noPassword })
    out.json({ id: repository.id })
    announce(this, repository)
    out.status(
      noPassword
        ? 'It has no password: anyone who can read it can restore from it.'
        : 'Keep the password somewhere safe: nothing can be restored without it.',
    )
    return EXIT.done
  }
}
