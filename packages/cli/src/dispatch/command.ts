import type { OperationOptions } from '@larder/engine'
import type { Config, Interfaces } from '@oclif/core'
import { Command } from '@oclif/core/command'
import type { Values } from '../options/declare.ts'
import { type CommonFlags, commonFlags } from '../options/shared.ts'
import type { Output } from '../output/output.ts'
import type { Status } from '../output/status.ts'
import type { Io } from '../process/io.ts'
import type { Stores } from '../repository/stores.ts'

/** What a command's shared steps, such as opening the repository, work with. */
export interface Context {
  readonly flags: CommonFlags
  readonly io: Io
  readonly out: Output
  readonly stores: Stores
  /** The repository is that of `copy --to` or `repair --from`. */
  readonly isSecond?: boolean
  /** Where the password command starts, if a jobs file gave it. */
  readonly commandFolder?: string
}

export interface Invocation extends Context {
  readonly args: object
  /** All commands, for one that describes the others. */
  readonly commands: CommandTable
  /** How many arguments stand before `--`, if that was given. */
  readonly wordsBeforeDashes?: number
}

export type CommandClass = Omit<typeof Command, 'prototype'> &
  (new (
    invocation: Invocation,
    config: Config,
  ) => { run(): Promise<Status> })

/** Each command is loaded only when it is needed. */
export type CommandTable = Readonly<Record<string, () => Promise<{ default: CommandClass }>>>

/** A command gets its input parsed, calls the engine, and prints through `out`. */
export abstract class LarderCommand<T extends Pick<typeof Command, 'args' | 'flags'>>
  extends Command
  implements Context
{
  static override baseFlags = commonFlags

  readonly args: Interfaces.InferredArgs<T['args']>
  readonly flags: Values<T['flags']> & CommonFlags
  readonly commands: CommandTable
  readonly io: Io
  readonly out: Output
  readonly stores: Stores
  readonly wordsBeforeDashes: number | undefined

  constructor({ args, flags, commands, io, out, stores, wordsBeforeDashes }: Invocation, config: Config) {
    super([], config)
    this.args = args as typeof this.args
    this.flags = flags as typeof this.flags
    this.commands = commands
    this.io = io
    this.out = out
    this.stores = stores
    this.wordsBeforeDashes = wordsBeforeDashes
  }

  abstract override run(): Promise<Status>

  /** To spread into the options of an engine call. */
  protected get operation(): OperationOptions {
    return { signal: this.io.signal, onProgress: this.out.onProgress }
  }
}
