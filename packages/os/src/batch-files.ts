/** Only cmd.exe can run a `.cmd` or `.bat` file, and it would take parts of the arguments for commands. */
import { statSync } from 'node:fs'
import { win32 } from 'node:path'
import { LarderError } from '@larder/core'

type Env = Readonly<Record<string, string | undefined>>

export interface BatchCall {
  file: string
  /** To be passed verbatim. */
  args: string[]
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
  // Within quotes, these alone are still read as syntax, and no way to escape them holds in every cmd.exe.
  if ([script, ...args].some((word) => /["%\r\n]/.test(word))) {
    throw new LarderError(
      'USAGE',
      `${program} is a batch file, whose path and arguments cannot hold ", % or a line break: put that text in the file.`,
    )
  }

  // To a program that the script passes a word on to, a last backslash would escape the closing quote.
  const words = args.map((word) => (PLAIN_WORD.test(word) ? word : `"${word.replace(/\\+$/, '$&$&')}"`))
  return {
    file: win32.join(variableIn(env, 'SYSTEMROOT') ?? 'C:\\Windows', 'System32', 'cmd.exe'),
    args: ['/d', '/v:off', '/s', '/c', `"${[`"${script}"`, ...words].join(' ')}"`],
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
