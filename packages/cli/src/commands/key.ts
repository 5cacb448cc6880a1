import {
  addKey,
  changePassword,
  type KeyInfo,
  LarderError,
  listKeys,
  type OpenRepository,
  removeKey,
  shortId,
} from '@larder/engine'
import * as Args from '@oclif/core/args'
import { LarderCommand } from '../dispatch/command.ts'
import { isStdin } from '../input/files.ts'
import { flag } from '../options/declare.ts'
import { unlockingFlags } from '../options/shared.ts'
import { AS_OF_ONLY_READS, asOfFlags } from '../options/versions.ts'
import { formatTime } from '../output/format.ts'
import { EXIT, type Status, usageError } from '../output/status.ts'
import { type Column, table } from '../output/table.ts'
import { passwordFromFile } from '../password/given.ts'
import { deliverPhrase } from '../password/phrase.ts'
import { askNewPassword, askYesOrNo } from '../password/prompt.ts'
import { warnIfWeak } from '../password/strength.ts'
import { withRepository } from '../repository/named.ts'
import { open } from '../repository/open.ts'

const FLAGS_OF = {
  list: [],
  add: ['new-password-file', 'age-recipient', 'recovery', 'backup-only', 'label'],
  remove: [],
  passwd: ['new-password-file'],
} as const
type Action = keyof typeof FLAGS_OF

const COLUMNS: Column<KeyInfo>[] = [
  { title: 'ID', cell: ({ id }) => shortId(id) },
  { title: 'Type', cell: ({ type }) => type },
  { title: 'Access', cell: ({ access }) => (access === 'backup' ? 'backup-only' : (access ?? '')) },
  { title: 'Created', cell: ({ created }) => (created ? formatTime(created) : '') },
  { title: 'State', cell: (key) => [key.current && 'in use', isFaulty(key) && key.state].filter(Boolean).join(', ') },
  { title: 'Label', cell: ({ label }) => label ?? '' },
  { title: 'Recipient', cell: ({ recipient }) => recipient ?? '' },
]

const NOT_REVOKED =
  'This revokes no secret: whoever opened the old slot, or kept a copy of it, can still read what it gave. Only a new repository ends that.'

function isFaulty({ state }: KeyInfo): boolean {
  return state !== 'genuine' && state !== 'unverified'
}

export default class Key extends LarderCommand<typeof Key> {
  static override summary = 'List, add and remove keys, or change a password.'
  static override usage = 'key list|add|remove|passwd [ID] [FLAGS]'
  static override description =
    'A key is a password, an age identity or a recovery phrase. Changes need a full key, and the last full key cannot be removed.'
  static override examples = [
    'larder key list',
    'larder key add --recovery',
    'larder key add --backup-only --label laptop --new-password-file laptop.txt',
    'larder key passwd',
    'larder key remove 1a2b3c4d',
  ]
  static override args = {
    action: Args.string({ description: 'What to do', options: Object.keys(FLAGS_OF), required: true }),
    id: Args.string({ description: 'For remove and passwd: the id of a key, or a unique prefix of one' }),
  }
  static override flags = {
    'new-password-file': flag.value({
      helpValue: 'FILE',
      summary: 'Take the new password from the first line of a file. By default it is asked for.',
      detail: 'For `add` and `passwd`. The prompt asks twice.',
    }),
    'age-recipient': flag.value({
      helpValue: 'RECIPIENT',
      summary: 'Add a key for this age recipient (age1…).',
      detail: 'It must be an X25519 recipient.',
    }),
    recovery: flag.toggle({ summary: 'Add a 24-word recovery phrase, and print it once.' }),
    'backup-only': flag.toggle({
      summary: "The new key can back up and list, but not read files' contents.",
      detail: 'For a password or an age key.',
    }),
    label: flag.value({
      helpValue: 'TEXT',
      summary: 'A name for the new key. It is stored unencrypted.',
      detail: 'At most 200 characters.',
    }),
    ...asOfFlags,
  }

  async run(): Promise<Status> {
    const action = this.args.action as Action
    const allowed: readonly string[] = FLAGS_OF[action]
    const stray = FLAGS_OF.add.find((name) => this.flags[name] && !allowed.includes(name))
    if (stray) throw usageError(`--${stray} does not apply to "larder key ${action}".`)
    if (this.flags['as-of'] && action !== 'list') throw usageError(AS_OF_ONLY_READS)
    if (this.args.id !== undefined && (action === 'list' || action === 'add')) {
      throw usageError(`"larder key ${action}" takes no further argument.`)
    }

    const { identity, 'recovery-file': phrase, 'password-file': old, 'new-password-file': next } = this.flags
    if (next && isStdin(next) && [identity, phrase, old].some((file) => file && isStdin(file))) {
      throw usageError('Standard input cannot give both the key in use and the new password: put one in a file.')
    }

    await this[action]()
    return EXIT.done
  }

  private async list(): Promise<void> {
    const { flags, out } = this
    const keys = await listKeys(await open(this), this.operation)
    out.json(keys)
    if (!flags.json) for (const line of table(keys, COLUMNS)) out.line(line)
    for (const { id, state } of keys.filter(isFaulty)) {
      const remedy = state === 'unreadable' ? 'Try again later.' : `"larder key remove ${shortId(id)}" removes it.`
      out.warn(`Key ${shortId(id)} is ${state === 'forged' ? 'forged: no full key wrote it' : state}. ${remedy}`)
    }
  }

  private async add(): Promise<void> {
    const { flags, out } = this
    const { recovery, label, 'age-recipient': ageRecipient, 'backup-only': backupOnly } = flags
    const password = flags['new-password-file'] || !(recovery || ageRecipient) ? () => this.newPassword() : undefined
    const repository = await open(this)
    const key = await addKey(repository, { ...this.operation, password, ageRecipient, recovery, backupOnly, label })
    out.json(key)
    await deliverPhrase(this, repository, key)
    // After a phrase this is a comment, so that the whole output can be saved as a recovery file.
    out.status(`${key.phrase ? '# ' : ''}Added ${backupOnly ? 'backup-only' : 'full'} key ${shortId(key.id)}.`)
    if (ageRecipient) out.status(`To write through it, give --repo-id ${repository.id}.`)
  }

  private async remove(): Promise<void> {
    const { args, out } = this
    if (args.id === undefined) throw usageError('Name the key to remove, by its id in "larder key list".')
    const repository = await open(this)
    await this.confirmIfInUse(repository, args.id)
    const key = await removeKey(repository, { ...this.operation, key: args.id })
    out.json(key)
    out.status(`Removed key ${shortId(key.id)}.`)
    if (key.current) out.warn('That was the key in use: unlock with another from now on.')
    if (key.current) await this.warnOfSavedKey()
    out.notice(NOT_REVOKED)
  }

  /** The key in use is the only one that its owner is known to have. A script is not asked. */
  private async confirmIfInUse(repository: OpenRepository, prefix: string): Promise<void> {
    const { flags, io, out } = this
    if (flags.json || flags.quiet || !io.stdin.isTTY || !io.stdout.isTTY) return

    const keys = await listKeys(repository, this.operation)
    const full = keys.filter(({ access, state }) => access === 'full' && state === 'genuine')
    const own = full.find(({ current }) => current)
    if (full.length < 2 || !own?.id.startsWith(prefix.toLowerCase().replace(/^keys\//, ''))) return

    out.notice(`Key ${shortId(own.id)} is the one in use. Unless you have another full key, all backups will be lost.`)
    const isConfirmed = await askYesOrNo(io, 'Remove it?', false)
    if (isConfirmed) return
    throw new LarderError('REFUSED', 'The key stays. To be safe, unlock with another full key to remove it.')
  }

  private async passwd(): Promise<void> {
    const { args, out } = this
    const password = (): Promise<string> => this.newPassword()
    const repository = await open(this)
    const inUse = (await listKeys(repository, this.operation)).find(({ current }) => current)
    const key = await changePassword(repository, { ...this.operation, key: args.id, password })
    out.json(key)
    out.status(`Changed the password: key ${shortId(key.id)} replaces ${shortId(key.replaced)}.`)
    if (key.replaced === inUse?.id) await this.warnOfSavedKey()
    out.notice(NOT_REVOKED)
  }

  /** The jobs file unlocked the repository, and can no longer. Its owner may never have seen that password. */
  private async warnOfSavedKey(): Promise<void> {
    const { flags, io } = await withRepository(this)
    if (flags === this.flags || Object.keys(unlockingFlags).some((name) => name in this.flags)) return

    const file = flags['password-file'] ?? io.env.LARDER_PASSWORD_FILE
    const hasCommand = flags['password-command'] ?? io.env.LARDER_PASSWORD_COMMAND
    if (!file && !hasCommand && !io.env.LARDER_PASSWORD) return
    this.out.warn(
      `Saved jobs will fail until ${file ?? 'the jobs file'} gives a password that works. Put that right now.`,
    )
  }

  private async newPassword(): Promise<string> {
    const { flags, io } = this
    if (flags['new-password-file']) return warnIfWeak(this, await passwordFromFile(flags['new-password-file'], io))
    if (io.stdin.isTTY) return warnIfWeak(this, await askNewPassword(io))
    throw usageError('There is no terminal to ask for the new password on: use --new-password-file.')
  }
}
