/** The command that restores what the page shows. Whatever a name holds, the shell takes it as text. */
import { nameToBytes, printable, shortId } from '@larder/core'

export type Shell = 'posix' | 'powershell'

export interface Restoration {
  snapshot: string
  /** None for the whole snapshot. */
  paths: readonly string[]
  /** The flags that lead to the repository, with their values. */
  repoFlags: readonly (readonly [flag: string, value: string])[]
}

/** `undefined` if this shell cannot be trusted with one of the names. */
export function restoreCommand({ snapshot, paths, repoFlags }: Restoration, shell: Shell): string | undefined {
  const flags = [...repoFlags, ...paths.map((path) => ['--path', path]), ['--target', `restored-${shortId(snapshot)}`]]
  // Standing alone, a value that starts with a dash would be taken for a flag.
  const pairs = flags.flatMap(([flag, value]) => (value.startsWith('-') ? [`${flag}=${value}`] : [flag, value]))
  const words = ['larder', 'restore', snapshot.slice(0, 16), ...pairs].map(shell === 'posix' ? forPosix : forPowerShell)
  return words.includes(undefined) ? undefined : words.join(' ')
}

function forPosix(word: string): string {
  if (/^[\w./:+-]+$/.test(word)) return word
  // A backslash goes outside the quotes too, since fish reads it as an escape within them.
  if (printable(word) === word) return `'${word.replace(/['\\]/g, "'\\$&'")}'`

  // What cannot be seen would not survive the clipboard, or would act on the terminal.
  const spelled = Array.from(nameToBytes(word), (byte) => {
    const character = String.fromCharCode(byte)
    return /[\w./ -]/.test(character) ? character : `\\x${byte.toString(16).padStart(2, '0')}`
  })
  return `$'${spelled.join('')}'`
}

function forPowerShell(word: string): string | undefined {
  if (/^(--)?[a-z]+$/.test(word)) return word
  // Windows PowerShell hands these to a program unescaped, where they would end or join arguments.
  if (printable(word) !== word || /"|\s.*\\$/.test(word)) return undefined
  // It takes curly quotes for straight ones.
  return `'${word.replace(/['\u2018-\u201b]/g, '$&$&')}'`
}
