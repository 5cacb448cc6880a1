/** Only cmd.exe can run a `.cmd` or `.bat` file, and it would take parts of the arguments for commands. */
import { statSync } from 'node:fs'
import { win32 } from 'node:path'
import { LarderError } from '@larder/core'

type Env = Readonly<Record<string, string | undefined>>

export interface BatchCall {
  file: string
  /** To be passed verbatim. */
  args: string[]
  env: Env
}

const PLAIN_WORD = /^[\w.:/\\@+-]+$/

/** How to run `program` if it is a batch file. `undefined` for any other, and on other systems. */
export function batchCall(
  [program = '', ...args]: readonly string[],
  env: Env,
  { platform = process.platform, isFile = isFileHere } = {},
): BatchCall | undefined {
  const script = platform === 'win32' ? findBatchFile(program, env, isFile) : undefined
  if (script === undefined) return undefined
  if (args.some((word) => /["\r\n]/.test(word))) {
    throw new LarderError(
      'USAGE',
      `${program} is a batch file, whose arguments cannot hold a double quote or a line break: put that text in the file.`,
    )
  }

  // cmd.exe expands a variable once. So in quotes, none of what the variable holds is read as syntax, not even a `%`.
  const variables: Record<string, string> = {}
  const words = [script, ...args].map((word, at) => {
    if (word === '') return '""'
    if (at > 0 && PLAIN_WORD.test(word)) return word
    // To a program that the script passes it on to, a last backslash would escape the closing quote.
    variables[`LARDER_WORD_${at}`] = word.replace(/\\+$/, '$&$&')
    return `"%LARDER_WORD_${at}%"`
  })
  return {
    file: win32.join(variableIn(env, 'SYSTEMROOT') ?? 'C:\\Windows', 'System32', 'cmd.exe'),
    args: ['/d', '/v:off', '/s', '/c', `"${words.join(' ')}"`],
    env: { ...env, ...variables },
  }
}

/** It looks where Node looks for programs. One that Node would find comes first. */
function findBatchFile(program: string, env: Env, isFile: (path: string) => boolean): string | undefined {
  const searched = /[\\/:]/.test(program) ? [] : (variableIn(env, 'PATH') ?? '').replaceAll('"', '').split(';')
  const find = (...endings: string[]): string | undefined =>
    ['.', ...searched]
      .flatMap((folder) => endings.map((ending) => win32.resolve(folder, program + ending)))
      .find(isFile)

  if (/\.(cmd|bat)$/i.test(program)) return find('') ?? win32.resolve(program)
  return find('.com', '.exe') ? undefined : find('.bat', '.cmd')
}

function variableIn(env: Env, name: string): string | undefined {
  return Object.entries(env).find(([key]) => key.toUpperCase() === name)?.[1]
}

function isFileHere(path: string): boolean {
  try {
    return statSync(path).isFile()
  } catch {
    return false
  }
}
