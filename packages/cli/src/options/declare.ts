/**
 * An option is declared once. Its flag, its key in the jobs file, its help, its completion, its row in the command
 * reference and the engine option that it sets all come from that declaration.
 */
import type { Interfaces } from '@oclif/core'
import * as Flags from '@oclif/core/flags'
import { parseText } from '../input/values.ts'
import { usageError } from '../output/status.ts'

export type JobsTable = 'repositories' | 'jobs'

export interface Declaration {
  /** For the help, the completion and the reference. */
  summary: string
  /** What the reference says after the summary, in Markdown. */
  detail?: string
  /** The short form, as in `-n`. */
  char?: Interfaces.AlphabetLowercase | Interfaces.AlphabetUppercase
  /** What stands for the value in the help, such as `FILE`. */
  helpValue?: string
  /** The heading under which the help lists it. */
  helpGroup?: string
  /** Its key in the jobs file. By default the flag's name. */
  jobKey?: string
  /** The table of the jobs file that takes it. By default the job's own. */
  jobTable?: JobsTable
  /** Why the jobs file refuses it. It follows a colon, and has no full stop. */
  notInJobs?: string
  /** In the jobs file, it starts at the file's folder, and `~` is the home folder. */
  isPath?: boolean
  /** It is a command, which may hold line ends and tabs. */
  isCommand?: boolean
}

/** The names of the engine options that can hold a `Value`. */
type NameFor<Options, Value> = {
  [Name in keyof Options]-?: [Value] extends [Options[Name]] ? Name : never
}[keyof Options]

interface Effect<Options, Value> {
  /** The engine option that gets the value. Without it, the command has to read the flag itself. Two
   * flags that set the same one cannot be given together. */
  sets?: NoInfer<NameFor<Options, Value>>
  /** Refuses a bad value as the jobs file is read, where the table's own check would not. */
  check?(value: NoInfer<Value>): void
}

interface Parsing<Value> {
  /** A refusal completes the sentence that starts with the flag's name. By default, any text that is not empty. */
  parse?(input: string): Value
}

interface Combining<Item, Value> {
  /** Makes the engine's value from all that were given. By default it gets the list. Write out the type of `items`. */
  combine?(items: Item[]): Value
}

/** What a declaration adds to oclif's flag. */
interface Declared extends Declaration {
  sets?: string
  combine?(items: unknown): unknown
  check?(value: unknown): void
}

export type Option = Interfaces.FlagInput[string] & Declared
/** `valueType` exists only for the compiler. */
type OptionOf<Value> = Option & { valueType: NoInfer<Value> }
/** By the names of their flags. */
export type OptionTable = Record<string, Option>

/** The parsed flags of a command. */
export type Values<Table> = { [Name in keyof Table]: Table[Name] extends { valueType: infer Value } ? Value : never }
/** What a command line or a table of the jobs file gives for these options. */
export type Given<Table> = Partial<Values<Table>>

/**
 * The ways to declare the options of one engine call. The compiler refuses a `sets` that `Options` lacks, or that has
 * another type. `checkOptions` sees each key of a jobs file by itself, so that a bad one is refused with its line.
 */
export function optionsFor<Options>(checkOptions?: (options: Partial<Options>) => void) {
  function withCheck<Flag>(flag: Flag): Flag {
    const { sets, check } = flag as Declared
    if (check || !sets || !checkOptions) return flag
    return { ...flag, check: (value: unknown) => checkOptions({ [sets]: value } as Partial<Options>) }
  }

  function valued({ parse = parseText, ...declaration }: Parsing<unknown>, multiple: boolean): unknown {
    return withCheck({ ...Flags.custom({ parse: async (input) => parse(input) })(), ...declaration, multiple })
  }

  return {
    /** A flag with no value, and a key that is `true` or `false`. */
    toggle(declaration: Declaration & Effect<Options, boolean>): OptionOf<boolean> {
      return withCheck({ ...Flags.boolean(), ...declaration } as OptionOf<boolean>)
    },

    /** A flag or key with one value. */
    value<Value = string>(
      declaration: Declaration & Parsing<Value> & Effect<Options, Value>,
    ): OptionOf<Value | undefined> {
      return valued(declaration, false) as OptionOf<Value | undefined>
    },

    /** A flag that may be repeated, and a key that takes a list. */
    list<Item = string, Value = Item[]>(
      declaration: Declaration & Parsing<Item> & Combining<Item, Value> & Effect<Options, Value>,
    ): OptionOf<Item[] | undefined> {
      return valued(declaration, true) as OptionOf<Item[] | undefined>
    },

    /** The engine options that are set by what was given for `table`. */
    read(table: OptionTable, given: object): Partial<Options> {
      const options: Record<string, unknown> = {}
      const setBy = new Map<string, string>()
      for (const [name, value] of Object.entries(given)) {
        const declared = table[name]
        if (!declared?.sets || value === undefined) continue

        const rival = setBy.get(declared.sets)
        if (rival) throw usageError(`--${name} does not go with --${rival}: leave one of them out.`)
        setBy.set(declared.sets, name)
        options[declared.sets] = engineValue(declared, value)
      }
      return options as Partial<Options>
    },
  }
}

/** For flags that their command reads itself. */
export const flag = optionsFor<unknown>()

export function engineValue({ combine }: Option, given: unknown): unknown {
  return combine ? combine(given) : given
}

/** Adds `shared` to each declaration. */
export function group<Table extends OptionTable>(shared: Partial<Declaration>, table: Table): Table {
  const entries = Object.entries(table).map(([name, option]) => [name, { ...shared, ...option }])
  return Object.fromEntries(entries)
}
