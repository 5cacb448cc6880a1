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
import { commandAdvice, flagAdvice, SAME_COMMANDS, sameFlags } from './restic.ts'
import { likelyName } from './suggest.ts'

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

/** Stands for the command's name where none was found. */
const NO_COMMAND = ''

function tokenize(argv: readonly string[], command: string, flags: FlagTable) {
  const options = mapValues(flags, ({ type, char }) => ({
    type: type === 'boolean' ? type : ('string' as const),
    ...(char && { short: char }),
  }))

  // restic's spellings stand beside ours. Without an entry, parseArgs would not know which of them take a value.
  const ourNames = new Map<string, string>()
  for (const [spelling, ours] of Object.entries(sameFlags(command))) {
    const theirs = spelling.replace(/^-+/, '')
    if (!options[ours] || options[theirs]) continue
    options[theirs] = { type: options[ours].type }
    ourNames.set(theirs, ours)
  }

  const { tokens } = parseArgs({ args: [...argv], options, strict: false, tokens: true })
  return tokens.map((token) =>
    token.kind === 'option' ? { ...token, name: ourNames.get(token.name) ?? token.name } : token,
  )
}

const isWord = (token: Token) => token.kind === 'positional'
const isFlag = (token: Token) => token.kind === 'option'
const isHelp = (token: Token) => isFlag(token) && token.name === 'help'

/** The command is the first word that is neither a flag nor a flag's value. `undefined` asks for the general help. */
export async function findCommand(argv: readonly string[], commands: CommandTable): Promise<FoundCommand | undefined> {
  for (const [index, word] of argv.entries()) {
    const name = Object.hasOwn(SAME_COMMANDS, word) ? SAME_COMMANDS[word]! : word
    if (!Object.hasOwn(commands, name)) continue

    const command = (await commands[name]!()).default
    const flags = { ...command.flags, ...command.baseFlags }
    const tokens = tokenize(argv, name, flags)
    const first = tokens.find(isWord)
    if (first?.index !== index) continue

    // A mistyped cluster of letters may hold an h, and must still fail.
    const wantsHelp = tokens.some(isHelp) && tokens.filter(isFlag).every((flag) => Object.hasOwn(flags, flag.name))
    return { name, command, flags, tokens: tokens.filter((token) => token !== first), wantsHelp }
  }

  const tokens = tokenize(argv, NO_COMMAND, commonFlags)
  for (const token of tokens) {
    if (isWord(token)) throw usageError(unknownCommand(token.value, commands))
    if (isFlag(token)) flagWords(token, NO_COMMAND, commonFlags)
  }
  if (tokens.length > 0 && !tokens.some(isHelp)) throw usageError('No command was given; "larder --help" lists them.')
  return undefined
}

export async function parseInput(
  found: FoundCommand,
): Promise<Pick<Invocation, 'args' | 'flags' | 'wordsBeforeDashes'>> {
  const { name, command, tokens } = found
  const argv = [
    ...tokens.filter(isFlag).flatMap((token) => flagWords(token, name, found.flags)),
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
    throw usageError(`${explain(error, found)}. ${helpHint(name)}`)
  }
}

function helpHint(command: string): string {
  return command === NO_COMMAND ? 'See "larder --help".' : `See "larder ${command} --help".`
}

function unknownCommand(word: string, commands: CommandTable): string {
  const advice = commandAdvice(word)
  if (advice) return `"${word}" is a command of restic. ${advice}`
  const likely = likelyName(word, Object.keys(commands))
  return `"${word}" is not a command${likely ? `. Did you mean "${likely}"?` : '; "larder --help" lists them.'}`
}

function resticFlag(spelling: string, command: string): string | undefined {
  const advice = flagAdvice(command, spelling)
  return advice && `There is no flag ${spelling}. It is one of restic's. ${advice}`
}

function unknownFlag({ name, rawName }: FlagToken, command: string, flags: FlagTable): string {
  const likely = likelyName(name, Object.keys(flags))
  const remedy = likely ? `Did you mean --${likely}?` : helpHint(command)
  return resticFlag(rawName, command) ?? `There is no flag ${rawName}. ${remedy}`
}

/** One flag, as oclif should see it. A refusal never repeats the value, which may be a password. */
function flagWords(token: FlagToken, command: string, flags: FlagTable): string[] {
  const { name, rawName, value, inlineValue } = token
  if (name === 'as-of' && !Object.hasOwn(flags, name)) throw usageError(AS_OF_ONLY_READS)
  if (!Object.hasOwn(flags, name)) throw usageError(unknownFlag(token, command, flags))
  if (flags[name]!.type === 'boolean') {
    if (value !== undefined) throw usageError(`${rawName} takes no value. ${helpHint(command)}`)
    return [`--${name}`]
  }
  if (value === undefined || (!inlineValue && /^-\D/.test(value))) {
    // As in restic's "--stdin --stdin-filename NAME".
    const next = value?.split('=')[0]
    const advice = next?.startsWith(`${rawName}-`) && resticFlag(next, command)
    throw usageError(advice || `${rawName} needs a value; write one that starts with a dash as --${name}=VALUE.`)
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
    const given = tokens.filter(isWord).length
    const notGiven = Object.entries(command.args).slice(given)
    const missing = notGiven.filter(([, { required }]) => required).map(([name]) => name.toUpperCase())
    // Only the place of a word says what it is, so it may be an earlier one that was left out.
    const form = given > 0 ? `: the form is "larder ${command.usage}"` : ''
    return `Missing ${missing.join(' and ')}${form}`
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
