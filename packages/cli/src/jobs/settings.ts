/** Reads the value of one key of the jobs file, with the parser and the check of its flag. */
import { messageOf } from '@larder/engine'
import type { AST } from 'toml-eslint-parser'
import { engineValue, type Option } from '../options/declare.ts'
import { usageError } from '../output/status.ts'
import type { Entry } from './toml.ts'

/** `place` makes a path absolute. */
export async function readSetting(
  name: string,
  { value: node }: Entry,
  option: Option,
  place: (path: string) => string,
): Promise<unknown> {
  if (option.type === 'boolean') {
    if (node?.type === 'TOMLValue' && node.kind === 'boolean') return node.value
    throw usageError(`"${name}" needs true or false, without quotes.`)
  }

  const isList = node?.type === 'TOMLArray'
  if (isList && !option.multiple) throw usageError(`"${name}" takes one value, not a list.`)
  if (name === 'command' && !isList)
    throw usageError('"command" needs the program and its arguments as a list, as in ["pg_dump", "shop"].')

  const values: unknown[] = []
  for (const item of isList ? node.elements : [node]) {
    const text = textOf(name, item, option)
    try {
      const parsed = await option.parse(text, undefined as never, option as never)
      values.push(option.isPath ? place(text) : parsed)
    } catch (error) {
      throw usageError(`"${name}" ${messageOf(error)}`)
    }
  }

  const value = option.multiple ? values : values[0]
  // Otherwise the engine would refuse it only when the job's turn had come.
  const forEngine = engineValue(option, value)
  option.check?.(forEngine)
  return value
}

function textOf(name: string, node: AST.TOMLContentNode | undefined, { isCommand }: Option): string {
  if (node?.type === 'TOMLValue' && (node.kind === 'integer' || node.kind === 'float')) return String(node.value)
  if (node?.type !== 'TOMLValue' || node.kind !== 'string')
    throw usageError(`"${name}" needs text in quotes, or a number.`)
  // "C:\temp\new" is valid TOML, with a tab and a line feed in it.
  if (!isCommand && /\p{Cc}/u.test(node.value))
    throw usageError(`"${name}" has a control character. Put text with backslashes in single quotes, as in 'C:\\temp'.`)
  return node.value
}
