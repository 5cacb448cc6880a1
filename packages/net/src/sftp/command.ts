/** The command line that starts ssh. */
import { LarderError } from '@larder/core'
import type { SftpAddress } from './address.ts'

/** A configuration that is meant for logging in must not spoil the stream, or lend the server our agent and ports. */
const PLAIN_STREAM = [
  'RequestTTY=no',
  'RemoteCommand=none',
  'PermitLocalCommand=no',
  'ClearAllForwardings=yes',
  'ForwardAgent=no',
  'ForwardX11=no',
]
/** With it, ssh ends even if we were killed while the network was down. */
const KEEP_ALIVE = 'ServerAliveInterval=60'

const PART = /'(?<single>[^']*)'|"(?<double>(?:\\.|[^"\\])*)"|\\(?<escaped>.)|(?<plain>[^\s'"\\]+)|(?<space>\s+)|./gs
const WINDOWS_PART = /'(?<single>[^']*)'|"(?<double>[^"]*)"|(?<plain>[^\s'"]+)|(?<space>\s+)|./gs

/** Splits at spaces, and minds quotes as a shell does, but expands nothing. On Windows a backslash is plain. */
export function splitSshCommand(command: string, platform = process.platform): string[] {
  const escapes = platform !== 'win32'
  const part = escapes ? PART : WINDOWS_PART
  const words: string[] = []
  let word: string | undefined

  for (const match of `${command} `.matchAll(part)) {
    const { single, double, escaped, plain, space } = match.groups!
    if (space) {
      if (word !== undefined) words.push(word)
      word = undefined
      continue
    }

    const text = single ?? (escapes ? double?.replace(/\\(["\\$`])/g, '$1') : double) ?? escaped ?? plain
    if (text === undefined) throw new LarderError('USAGE', 'The ssh command has a quote that is not closed.')
    word = (word ?? '') + text
  }

  if (word !== undefined) throw new LarderError('USAGE', 'The ssh command ends with a backslash.')
  if (!words[0] || words[0].startsWith('-')) {
    throw new LarderError('USAGE', 'The ssh command must start with the program, as in "ssh -i KEYFILE".')
  }
  return words
}

/** ssh takes the first value that it is given for each option, so the user's own command wins. */
export function sshArguments(
  { user, host, port }: SftpAddress,
  { idleMs, isBatch }: { idleMs: number; isBatch: boolean },
): string[] {
  const options = [...PLAIN_STREAM, KEEP_ALIVE, `ConnectTimeout=${Math.ceil(idleMs / 1000)}`]
  if (isBatch) options.push('BatchMode=yes')
  return [
    ...options.flatMap((option) => ['-o', option]),
    ...(user ? ['-l', user] : []),
    ...(port ? ['-p', String(port)] : []),
    ...['-s', '--', host, 'sftp'],
  ]
}
