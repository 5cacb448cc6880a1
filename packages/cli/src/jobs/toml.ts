/** From the text of a TOML file to its tables, each key with its line. No message here repeats a value. */
import { isCleanText, type LarderError, splitLines } from '@larder/engine'
import { type AST, ParseError, parseTOML } from 'toml-eslint-parser'
import { usageError } from '../output/status.ts'

export interface Entry {
  line: number
  /** Absent for a table. */
  value?: AST.TOMLValue | AST.TOMLArray
  keys: Map<string, Entry>
}

const DEEPEST = 8

export function errorAt(file: string, line: number, message: string): LarderError {
  return usageError(`${file}, line ${line}: ${message}`)
}

export function readToml(text: string, file: string): Entry {
  const root: Entry = { line: 1, keys: new Map() }
  const reach = (path: readonly string[], line: number): Entry => {
    if (path.length > DEEPEST) throw errorAt(file, line, `Tables may be nested at most ${DEEPEST} deep.`)

    let entry = root
    for (const name of path) {
      if (!entry.keys.has(name)) entry.keys.set(name, { line, keys: new Map() })
      entry = entry.keys.get(name)!
    }
    return entry
  }

  const add = (node: AST.TOMLKeyValue | AST.TOMLTable, above: readonly string[]): void => {
    const { line } = node.loc.start
    const path = [...above, ...node.key.keys.map((key) => (key.type === 'TOMLBare' ? key.name : key.value))]
    const entry = reach(path, line)
    if (node.type === 'TOMLTable') {
      if (node.kind === 'array') throw errorAt(file, line, 'Write single brackets and a name, as in [jobs.home].')
      for (const pair of node.body) add(pair, path)
    } else if (node.value.type === 'TOMLInlineTable') {
      for (const pair of node.value.body) add(pair, path)
    } else {
      entry.value = node.value
    }
  }

  for (const node of parse(splitLines(text), file).body[0].body) add(node, [])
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
