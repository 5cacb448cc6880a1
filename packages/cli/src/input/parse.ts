/** From the words of a command line to a command and its input. */
import { parseArgs, stripVTControlCharacters } from 'node:util'
import { LarderError, messageOf } from '@larder/engine'
import type { Interfaces } from '@oclif/core'
import { parse } from '@oclif/core/parser'
import type { CommandClass, CommandTable, Invocation } from '../dispatch/command.ts'
import type { CommonFlags } from '../options/shared.ts'
import { commonFlags } from '../options/shared.ts'
import { AS_OF_ONLY_READS } from '../options/versions.ts'
import { usageError } from '../output/status.ts'

type FlagTable = Interfaces.FlagInput
type Token = ReturnType<typeof tokenize>[number]
type FlagToken = Extract<Token, { kind: 'option' }>

export interface FoundCommand {
  name: string
  command: CommandClass
  flags: FlagTable
  /** All but the command's name. */
  tokens: Token[]
  wantsHelp: boolean
}

/** Keeps oclif from taking the value of `--label=-v` for a flag. No real argument holds this character. */
const LITERAL = '\0'

function tokenize(argv: readonly string[], flags: FlagTable) {
  const options = mapValues(flags, ({ type, char }) => ({
    type: type === 'boolean' ? type : ('string' as const),
    ...(char && { short: char }),
  }))
  return parseArgs({ args: [...argv], options, strict: false, tokens: true }).tokens
}

const isWord = (token: Token) => token.kind === 'positional'
const isFlag = (token: Token) => token.kind === 'option'
const isHelp = (token: Token) => isFlag(token) && token.name === 'help'

/** The command is the first word that is neither a flag nor a flag's value. `undefined` asks for the general help. */
export async function findCommand(argv: readonly string[], commands: CommandTable): Promise<FoundCommand | undefined> {
  for (const [index, name] of argv.entries()) {
    if (!Object.hasOwn(commands, name)) continue

    const command = (await commands[name]!()).default
    const flags = { ...command.flags, ...command.baseFlags }
    const tokens = tokenize(argv, flags)
    const first = tokens.find(isWord)
    if (first?.index !== index) continue

    // A mistyped cluster of letters may hold an h, and must still fail.
    const wantsHelp = tokens.some(isHelp) && tokens.filter(isFlag).every((flag) => Object.hasOwn(flags, flag.name))
    return { name, command, flags, tokens: tokens.filter((token) => token !== first), wantsHelp }
  }

  const tokens = tokenize(argv, commonFlags)
  const hint = 'See "larder --help".'
  for (const token of tokens) {
    if (isWord(token)) throw usageError(`"${token.value}" is not a command; "larder --help" lists them.`)
    if (isFlag(token)) flagWords(token, commonFlags, hint)
  }
  if (tokens.length > 0 && !tokens.some(isHelp)) throw usageError('No command was given; "larder --help" lists them.')
  return undefined
}

export async function parseInput(
  found: FoundCommand,
): Promise<Pick<Invocation, 'args' | 'flags' | 'wordsBeforeDashes'>> {
  const { name, command, tokens } = found
  const hint = `See "larder ${name} --help".`
  const argv = [
    ...tokens.filter(isFlag).flatMap((token) => flagWords(token, found.flags, hint)),
    '--',
    ...tokens.filter(isWord).map(({ value }) => value),
  ]

  try {
    const { args, flags } = await parse(argv, {
      // Left to itself, oclif fills a missing argument from stdin.
      args: mapValues(command.args, (arg) => ({ ...arg, ignoreStdin: true })),
      flags: mapValues(found.flags, strictFlag),
    })
    const dashes = tokens.findIndex(({ kind }) => kind === 'option-terminator')
    const wordsBeforeDashes = dashes < 0 ? undefined : tokens.slice(0, dashes).filter(isWord).length
    return { args, flags: flags as CommonFlags, wordsBeforeDashes }
  } catch (error) {
    if (error instanceof Error && error.cause instanceof LarderError) throw error.cause
    throw usageError(`${explain(error, found)}. ${hint}`)
  }
}

/** One flag, as oclif should see it. A refusal never repeats the value, which may be a password. */
function flagWords({ name, rawName, value, inlineValue }: FlagToken, flags: FlagTable, hint: string): string[] {
  if (name === 'as-of' && !Object.hasOwn(flags, name)) throw usageError(AS_OF_ONLY_READS)
  if (!Object.hasOwn(flags, name)) throw usageError(`There is no flag ${rawName}. ${hint}`)
  if (flags[name]!.type === 'boolean') {
    if (value !== undefined) throw usageError(`${rawName} takes no value. ${hint}`)
    return [`--${name}`]
  }
  if (value === undefined || (!inlineValue && /^-\D/.test(value))) {
    throw usageError(`${rawName} needs a value; write one that starts with a dash as --${name}=VALUE.`)
  }
  const text = inlineValue && !rawName.startsWith('--') ? value.replace(/^=/, '') : value
  return [`--${name}`, text.startsWith('-') ? LITERAL + text : text]
}

/** Takes one value each time that it is given, and names itself when it refuses one. */
function strictFlag(flag: FlagTable[string], name: string): FlagTable[string] {
  if (flag.type === 'boolean') return flag
  const parseValue: typeof flag.parse = async (input, ...rest) => {
    try {
      return await flag.parse(input.replace(LITERAL, ''), ...rest)
    } catch (error) {
      // oclif rewrites the message of what is thrown, and leaves its cause alone.
      throw new Error(name, { cause: usageError(`--${name} ${messageOf(error)}`) })
    }
  }
  return { ...flag, multipleNonGreedy: true, parse: parseValue }
}

/** oclif's messages run over several lines. */
function explain(error: unknown, { command, tokens }: FoundCommand): string {
  const message = messageOf(error)
  if (/^Missing \d+ required arg/.test(message)) {
    const notGiven = Object.entries(command.args).slice(tokens.filter(isWord).length)
    const missing = notGiven.filter(([, { required }]) => required).map(([name]) => name.toUpperCase())
    return `Missing ${missing.join(' and ')}`
  }

  return stripVTControlCharacters(message)
    .replace(/^The following errors? occurred:\s*|\s*See more help with --help$/g, '')
    .replaceAll('Missing required flag ', 'Missing --')
    .replaceAll(/\n\s*/g, '; ')
    .replaceAll(LITERAL, '')
}

function mapValues<T, U>(record: Record<string, T>, change: (value: T, name: string) => U): Record<string, U> {
  return Object.fromEntries(Object.entries(record).map(([name, value]) => [name, change(value, name)]))
}
