/** From the text of a TOML file to its tables, each key with its line. No message here repeats a value. */
import { isCleanText, LarderError, splitLines } from '@larder/engine'
import { type AST, ParseError, parseTOML } from 'toml-eslint-parser'
import { usageError } from '../output/status.ts'

export interface Entry {
  line: number
  /** Absent for a table. */
  value?: AST.TOMLValue | AST.TOMLArray
  keys: Map<string, Entry>
  /** The elements of a list, or the tables that double brackets name. */
  items?: Entry[]
}

const DEEPEST = 8
const TOO_DEEP = `Tables and lists may be nested at most ${DEEPEST} deep.`

export class LineError extends LarderError {
  constructor(
    message: string,
    readonly line: number,
  ) {
    super('USAGE', message)
  }
}

export function errorAt(file: string, line: number, message: string): LineError {
  return new LineError(`${file}, line ${line}: ${message}`, line)
}

export function readToml(text: string, file: string): Entry {
  const entryAt = (line: number): Entry => ({ line, keys: new Map() })

  const fill = (entry: Entry, value: AST.TOMLContentNode, depth: number): Entry => {
    if (depth > DEEPEST) throw errorAt(file, entry.line, TOO_DEEP)
    if (value.type === 'TOMLInlineTable') {
      for (const pair of value.body) add(pair, entry, depth)
      return entry
    }

    entry.value = value
    if (value.type === 'TOMLArray')
      entry.items = value.elements.map((element) => fill(entryAt(element.loc.start.line), element, depth + 1))
    return entry
  }

  const add = (node: AST.TOMLKeyValue | AST.TOMLTable, parent: Entry, above: number): void => {
    const { line } = node.loc.start
    const names = node.key.keys.map((key) => (key.type === 'TOMLBare' ? key.name : key.value))
    const depth = above + names.length
    if (depth > DEEPEST) throw errorAt(file, line, TOO_DEEP)

    let entry = parent
    for (const name of names) {
      if (!entry.keys.has(name)) entry.keys.set(name, entryAt(line))
      entry = entry.keys.get(name)!
    }
    if (node.type === 'TOMLKeyValue') {
      fill(entry, node.value, depth)
      return
    }

    if (node.kind === 'array') {
      if (names.length < 3) throw errorAt(file, line, 'Write single brackets and a name, as in [jobs.home].')
      const item = entryAt(line)
      entry.items = [...(entry.items ?? []), item]
      entry = item
    }
    for (const pair of node.body) add(pair, entry, depth)
  }

  const root = entryAt(1)
  for (const node of parse(splitLines(text), file).body[0].body) add(node, root, 0)
  return root
}

function parse(lines: readonly string[], file: string): AST.TOMLProgram {
  const unclean = lines.findIndex((line) => !isCleanText(line))
  if (unclean >= 0) throw errorAt(file, unclean + 1, 'This is not Unicode text: save the file as UTF-8.')
  try {
    return parseTOML(lines.join('\n'))
  } catch (error) {
    if (error instanceof RangeError) throw usageError(`${file} is nested too deeply: is it the right file?`)
    if (!(error instanceof ParseError)) throw error
    const hint = hintFor(lines[error.lineNumber - 1] ?? '', error.message)
    throw errorAt(file, error.lineNumber, `This is not valid TOML (${error.message}). ${hint}`)
  }
}

function hintFor(line: string, message: string): string {
  if (/[\u2018-\u201f«»]/.test(line)) return 'Replace the curly quotes with straight ones.'
  if (/[^\S \t]|\u200b/.test(line)) return 'The line has an invisible or non-breaking space: type it again.'
  if (line.includes('\\')) return "Put text that has backslashes in single quotes, as in 'C:\\Users'."
  if (/multiple times/.test(message)) return 'Remove or rename one of the two.'
  return 'Write key = "text", key = 7, key = true or key = ["one", "two"].'
}
