/** What to say about a name that the jobs file does not know. */
import { likelyName, otherName } from '../input/suggest.ts'
import { KEYS, REFUSED_KEYS } from './keys.ts'

const SECRET_KEY = /(pass(word|wd|phrase)?|secret|token|key|key.?id|credentials?|phrase)$/i

/** Completes a refusal of `name`. */
export function suggest(name: string, known: readonly string[]): string {
  const match = likelyName(name, known)
  return match ? `Did you mean "${match}"?` : `Choose from ${known.join(', ')}.`
}

export function unknownKey(name: string, known: readonly string[]): string {
  for (const [table, keys] of Object.entries(KEYS)) {
    if (keys.has(name)) return `"${name}" belongs in a [${table}.NAME] table: move it there.`
  }

  const reason = REFUSED_KEYS.get(name)
  if (reason) {
    const refusal = `"${name}" cannot be set in the jobs file: ${reason}.`
    return otherName(name, known) ? `${refusal} ${suggest(name, known)}` : refusal
  }

  if (!SECRET_KEY.test(name)) return `There is no key "${name}" here. ${suggest(name, known)}`
  return `This file holds no secrets, so remove "${name}". In the repository's table, give "password-file" or "password-command" for the password, and "env-file" for the store's credentials.`
}
