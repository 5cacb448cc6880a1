/** From what the user named to the source of a backup. */

import { commandSource, localSource, streamSource } from '@larder/engine'
import type { Context } from '../dispatch/command.ts'
import { isStdin } from '../input/files.ts'
import type { Values } from '../options/declare.ts'
import { driveFlags, driveOf, networkOf } from '../options/gdrive.ts'
import type { CommonFlags } from '../options/shared.ts'
import { localFlags, localOptionsOf, type sourceFlags } from '../options/source.ts'
import { usageError } from '../output/status.ts'
import { driveSource, isDrivePath, type NamedSource } from './gdrive.ts'
import { isRemotePath, remoteSource } from './remote.ts'

type SourceFlags = Values<typeof sourceFlags> &
  CommonFlags & { 'exclude-file'?: string[]; 'iexclude-file'?: string[]; 'max-duration'?: number }

export interface SourceRequest extends Context {
  readonly flags: SourceFlags
  /** How many of the words stand before `--`, if that was given. */
  readonly wordsBeforeDashes?: number
}

const LOCAL_FLAGS = Object.keys(localFlags)

/** Call this before any file that a flag names is read. `words` are paths, or the command to run. */
export async function sourceOf(words: readonly string[], request: SourceRequest): Promise<NamedSource> {
  const { flags, io } = request
  refuseSharedStdin(request)
  if (namesStream(flags) && flags['max-duration'] !== undefined) {
    throw usageError('--max-duration does not go with --stdin or --command, since a stream cannot be resumed.')
  }

  if (flags.command !== undefined) {
    refuseFlags(flags, ['stdin', ...LOCAL_FLAGS, ...Object.keys(driveFlags)], '--command')
    // A path that was taken for the command would be run.
    if (request.wordsBeforeDashes !== 0 || words.length === 0)
      throw usageError(
        '--command takes no paths, and needs its command after --, as in --command db.sql -- pg_dump db.',
      )
    return commandSource(flags.command, words, { env: io.env })
  }

  if (flags.stdin !== undefined) {
    refuseFlags(flags, [...LOCAL_FLAGS, ...Object.keys(driveFlags)], '--stdin')
    if (words.length > 0) throw usageError('--stdin takes no paths: save those in a backup of their own.')
    if (io.stdin.isTTY) throw usageError('--stdin needs a pipe or a file, and standard input is a terminal.')
    return streamSource(flags.stdin, io.stdin)
  }

  if (words.includes('')) throw usageError('A path cannot be empty: write "." for the current folder.')
  if (words.length === 0 && !flags['files-from']) throw usageError('Missing PATH. See "larder backup --help".')
  if (words.some(isRemotePath)) {
    refuseFlags(flags, [...LOCAL_FLAGS, ...Object.keys(driveFlags)], 'an SFTP or rclone source')
    return remoteSource(words, flags, io.env)
  }
  if (words.some(isDrivePath)) {
    refuseFlags(flags, LOCAL_FLAGS, 'Google Drive')
    return driveSource({ paths: words, gdrive: driveOf(flags), network: networkOf(flags) }, request)
  }

  if (Object.values(driveOf(flags)).some(Boolean))
    throw usageError('The --gdrive flags do not apply to local paths: give "gdrive:" as the source, or leave them out.')
  return localSource(flags['as-path'] ?? words, await localOptionsOf(flags, words, io))
}

export function namesStream({ command, stdin }: Partial<SourceFlags>): boolean {
  return command !== undefined || stdin !== undefined
}

function refuseFlags(flags: SourceFlags, names: readonly string[], source: string): void {
  const given = names.find((name) => flags[name as keyof SourceFlags])
  if (given) throw usageError(`--${given} does not go with ${source}: leave one of them out.`)
}

/** Whichever read it first would take the other's data. */
export function refuseSharedStdin({ flags, io: { env } }: Context & { flags: Partial<SourceFlags> }): void {
  const hasCommand = flags['password-command'] || env.LARDER_PASSWORD_COMMAND
  const passwordFile = flags['password-file'] ?? (hasCommand ? undefined : env.LARDER_PASSWORD_FILE)

  const readers: string[] = []
  if (flags.stdin !== undefined) readers.push('--stdin')
  if (passwordFile && isStdin(passwordFile)) readers.push('the password file')
  for (const name of ['files-from', 'exclude-file', 'iexclude-file'] as const) {
    for (const file of flags[name] ?? []) {
      if (isStdin(file)) readers.push(`--${name}`)
    }
  }

  if (readers.length > 1)
    throw usageError(`Standard input cannot serve both ${readers[0]} and ${readers[1]}: put one of them in a file.`)
}
