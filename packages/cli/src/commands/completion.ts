import * as Args from '@oclif/core/args'
import { LarderCommand } from '../dispatch/command.ts'
import { type CommandSpec, SCRIPTS } from '../output/completion.ts'
import { EXIT, type Status } from '../output/status.ts'

export default class Completion extends LarderCommand<typeof Completion> {
  static override summary = 'Print a script that completes commands and flags in a shell.'
  static override usage = 'completion bash|zsh|fish'
  static override examples = [
    'larder completion bash > ~/.local/share/bash-completion/completions/larder',
    'larder completion fish > ~/.config/fish/completions/larder.fish',
  ]
  static override args = {
    shell: Args.string({ description: 'The shell', options: Object.keys(SCRIPTS), required: true }),
  }

  async run(): Promise<Status> {
    const specs: CommandSpec[] = []
    for (const [name, load] of Object.entries(this.commands)) {
      const { summary = '', args, flags, baseFlags } = (await load()).default
      const shown = Object.entries({ ...flags, ...baseFlags }).filter(([, { hidden }]) => !hidden)
      specs.push({
        name,
        summary,
        words: Object.values(args)[0]?.options ?? [],
        flags: shown.map(([name, { char, summary = '', type }]) => ({
          name,
          char,
          summary,
          takesValue: type !== 'boolean',
        })),
      })
    }
    for (const line of SCRIPTS[this.args.shell as keyof typeof SCRIPTS](specs).split('\n')) this.out.line(line)
    return EXIT.done
  }
}
