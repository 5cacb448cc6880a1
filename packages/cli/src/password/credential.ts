import type { CredentialOptions } from '@larder/engine'
import type { Context } from '../dispatch/command.ts'
import { readTextFile } from '../input/files.ts'
import { usageError } from '../output/status.ts'
import { givenPassword } from './given.ts'

const LIMIT = 64 * 1024

/** What unlocks the repository. A flag beats any variable. */
export async function givenCredential(context: Context): Promise<CredentialOptions> {
  const { flags, io } = context
  const { identity, 'recovery-file': phraseFile } = flags
  if ([identity, phraseFile, flags['password-file'] ?? flags['password-command']].filter(Boolean).length > 1) {
    throw usageError('Give only one of --identity, --recovery-file and a password flag.')
  }
  // The path is left out of messages, in case the secret itself was given in its place.
  const read = (path: string, what: string): Promise<string> => readTextFile(path, { what, limit: LIMIT }, io)
  if (identity) return { identity: await read(identity, 'The file named by --identity') }
  if (!phraseFile) return { password: await givenPassword(context) }
  return { recoveryPhrase: await read(phraseFile, 'The file named by --recovery-file'), suggestWords: io.stderr.isTTY }
}
