import { type Credential, LarderError } from '@larder/core'

/** At most one. With none, only an open slot is tried before a password is asked for. */
export interface CredentialOptions {
  password?: string
  /** The text of an age identity file. To write to the repository, give `repositoryId` too. */
  identity?: string
  /** The 24 words, in any case and layout. */
  recoveryPhrase?: string
  /** @internal Lets the error for a mistyped phrase suggest a word. That is part of the secret, so keep it out of logs. */
  suggestWords?: boolean
}

export async function credentialOf(options: CredentialOptions): Promise<Credential | undefined> {
  const { password, identity, recoveryPhrase } = options
  if ([password, identity, recoveryPhrase].filter((given) => given !== undefined).length > 1) {
    throw new LarderError('USAGE', 'Give only one of a password, an age identity and a recovery phrase.')
  }

  if (identity !== undefined) {
    const { ageCredential } = await import('./age.ts')
    return ageCredential(identity)
  }
  if (recoveryPhrase !== undefined) {
    const { parsePhrase } = await import('@larder/core/phrase')
    return { type: 'recovery', entropy: parsePhrase(recoveryPhrase, { suggest: options.suggestWords }) }
  }
  return password === undefined ? undefined : { type: 'password', password }
}
