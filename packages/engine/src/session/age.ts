/** Slots for age identities. Import this on demand: the library behind it is large. */
import { type Credential, LarderError, splitLines } from '@larder/core'
import { Decrypter, Encrypter } from 'age-encryption'

/** No message repeats the recipient, which may be an identity given by mistake. */
export async function wrapForAge(
  text: string,
  slotKey: Uint8Array,
): Promise<{ recipient: string; envelope: Uint8Array }> {
  const recipient = text.trim().toLowerCase()
  if (recipient.includes('age-secret-key-')) {
    throw new LarderError('USAGE', 'That is a secret age identity. Give its recipient, which "age-keygen -y" prints.')
  }

  // The length leaves out plugins' recipients, whose slots Larder could not open.
  if (!/^age1[^1]{58}$/.test(recipient)) {
    throw new LarderError('USAGE', 'An age recipient is "age1" and 58 more characters, as "age-keygen -y" prints it.')
  }

  try {
    const encrypter = new Encrypter()
    encrypter.addRecipient(recipient)
    return { recipient, envelope: await encrypter.encrypt(slotKey) }
  } catch {
    throw new LarderError('USAGE', 'The age recipient is mistyped: copy it again from "age-keygen -y".')
  }
}

/** `text` is an identity file. The library's own errors may quote it, so none is passed on. */
export function ageCredential(text: string): Credential {
  if (/^\s*(age-encryption\.org\/|-----BEGIN AGE)/.test(text)) {
    throw new LarderError('USAGE', 'The identity file is encrypted: pipe it through "age -d" first.')
  }

  const decrypter = new Decrypter()
  const lines = splitLines(text).map((line) => line.trim().toUpperCase())
  const isIdentity = (line: string): boolean => line !== '' && !line.startsWith('#')
  if (!lines.some(isIdentity)) throw new LarderError('USAGE', 'The identity file has no AGE-SECRET-KEY-1 line.')

  for (const [i, line] of lines.entries()) {
    if (!isIdentity(line)) continue
    try {
      decrypter.addIdentity(line)
    } catch {
      throw new LarderError('USAGE', `Line ${i + 1} of the identity file ${faultOf(line)}.`)
    }
  }

  return {
    type: 'age',
    async open(envelope) {
      const key = await decrypter.decrypt(envelope).catch(() => undefined)
      return key?.length === 32 ? key : undefined
    },
  }
}

function faultOf(line: string): string {
  if (line.startsWith('AGE-SECRET-KEY-')) return 'is mistyped or cut short: copy the identity again'
  if (line.startsWith('AGE1')) return 'is a public recipient: give the file that age-keygen wrote'
  return 'is neither a # comment nor an identity from age-keygen; SSH and plugin keys are not supported'
}
