import type { Command, Config } from '@oclif/core'
import { CommandHelp, HelpFormatter } from '@oclif/core/help'
import type { CommandTable } from '../dispatch/command.ts'
import type { FoundCommand } from '../input/parse.ts'

const EXAMPLES = [
  'larder setup',
  'export LARDER_REPO=/mnt/disk/larder',
  'larder backup ~/Documents --init',
  'larder snapshots',
  'larder restore latest --target ~/restored',
  'larder backup --help',
]

const STATUSES =
  '0 done, 1 failed, 2 bad usage, 3 some files could not be read or written, 4 damage found, 10 no repository there, ' +
  '12 wrong password, 130 interrupted'

export function commandHelp({ name, command, flags }: FoundCommand, config: Config, maxWidth: number): string {
  const { summary, description, examples, usage = name, aliases } = command

  const args: Command.Loadable['args'] = {}
  for (const [name, arg] of Object.entries(command.args)) args[name] = { ...arg, name }

  // oclif trims the start of a list, which misaligns its first row unless that has a short form.
  const withShort = Object.entries(flags).filter(([, { char }]) => char)
  const shortFirst: Command.Loadable['flags'] = {}
  for (const [name, flag] of [...withShort, ...Object.entries(flags)]) shortFirst[name] = { ...flag, name }

  const page: Command.Loadable = {
    // Asked by an alias, the page is still the command's own.
    id: String(usage).split(' ')[0]!,
    description,
    examples,
    usage,
    aliases,
    args,
    flags: shortFirst,
    hidden: false,
    hiddenAliases: [],
    load: () => Promise.reject(new Error('A page of help is never run.')),
  }
  return `${summary}\n\n${new CommandHelp(page, config, { maxWidth, flagSortOrder: 'none' }).generate()}`
}

export async function rootHelp(commands: CommandTable, config: Config, maxWidth: number): Promise<string> {
  const rows: [string, string | undefined][] = []
  for (const [name, load] of Object.entries(commands)) {
    const { aliases, summary } = (await load()).default
    if (!aliases.includes(name)) rows.push([[name, ...aliases].join(', '), summary])
  }
  const help = new HelpFormatter(config, { maxWidth })
  return [
    'Encrypted, deduplicated backups.',
    help.section('USAGE', '$ larder COMMAND [FLAGS]\n$ larder --version'),
    help.section('COMMANDS', rows),
    help.section('EXAMPLES', EXAMPLES.map((example) => `$ ${example}`).join('\n')),
    help.section('EXIT STATUS', help.wrap(STATUSES)),
  ].join('\n\n')
}
