/** Recovery phrases: 32 bytes as 24 English BIP-39 words. It has its own export path, so the word list loads on demand. */
import { entropyToMnemonic, mnemonicToEntropy, validateMnemonic } from '@scure/bip39'
import { wordlist } from '@scure/bip39/wordlists/english.js'
import { LarderError } from './errors.ts'
import { splitLines } from './util/text.ts'

const WORDS = 24
const MOST_CHARACTERS = 64 * 1024

export interface PhraseOptions {
  /** Lets an error suggest a word. That is part of the secret, so set this only where no log gets the message. */
  suggest?: boolean
}

export function formatPhrase(entropy: Uint8Array): string {
  return entropyToMnemonic(entropy, wordlist)
}

/** Takes any case, layout and numbering. No error repeats what was typed. */
export function parsePhrase(text: string, { suggest = false }: PhraseOptions = {}): Uint8Array {
  if (text.length > MOST_CHARACTERS) throw refusal('The recovery phrase is over 64 KiB: is it the right text?')
  const words = wordsIn(text)
  if (words.length !== WORDS) {
    throw refusal(
      `A recovery phrase has ${WORDS} words, and this has ${words.length}. Put any other text on lines that start with #.`,
    )
  }

  const unknown = words.flatMap((word, at) => (wordlist.includes(word) ? [] : [at]))
  if (unknown.length > 1) {
    const places = unknown.map((at) => at + 1).join(', ')
    throw refusal(`Words ${places} of the recovery phrase are not in the word list: check their spelling.`)
  }

  const [at] = unknown
  if (at !== undefined) {
    const guess = likeliest(words, at)
    const advice = !guess
      ? 'Check its spelling.'
      : suggest
        ? `Did you mean "${guess}"?`
        : 'Check its spelling. A likely word is suggested only on a terminal, since it is part of the secret.'
    throw refusal(`Word ${at + 1} of the recovery phrase is not in the word list. ${advice}`)
  }
  if (validateMnemonic(words.join(' '), wordlist)) return mnemonicToEntropy(words.join(' '), wordlist)
  throw refusal('The recovery phrase fails its checksum: a word is mistaken for another, or they are out of order.')
}

function refusal(message: string): LarderError {
  return new LarderError('USAGE', message)
}

/** If the words are numbered 1 to 24, the numbers pick and order them, so there may be columns and other text. */
function wordsIn(text: string): string[] {
  const lines = splitLines(text.normalize('NFKC').toLowerCase()).filter((line) => !line.trimStart().startsWith('#'))
  const visible = lines.join(' ').replace(/\p{Cf}/gu, '')
  const words: string[] = []
  const numbered = new Map<number, string>()
  let number = 0
  for (const [token] of visible.matchAll(/\d+|\p{L}[\p{L}\p{M}\d]*/gu)) {
    if (/^\d/.test(token)) {
      number = Number(token)
      continue
    }
    words.push(token)
    // An id or a date in the other text may look like a numbered word.
    if (number >= 1 && number <= WORDS && (!numbered.has(number) || wordlist.includes(token)))
      numbered.set(number, token)
    number = 0
  }
  return numbered.size === WORDS ? Array.from({ length: WORDS }, (_, i) => numbered.get(i + 1)!) : words
}

/** The nearest word in the list, preferring one with which the checksum holds. */
function likeliest(words: readonly string[], at: number): string | undefined {
  const typed = words[at]!.slice(0, 12)
  const near = wordlist
    // Four letters tell any word of the list from the others.
    .map((word) => ({ word, edits: word.slice(0, 4) === typed.slice(0, 4) ? 1 : editsBetween(typed, word) }))
    .filter(({ edits }) => edits <= 2)
    .sort((a, b) => a.edits - b.edits)
  const fits = (word: string): boolean =>
    validateMnemonic(words.map((old, i) => (i === at ? word : old)).join(' '), wordlist)
  return (near.find(({ word }) => fits(word)) ?? near[0])?.word
}

function editsBetween(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, j) => j)
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1]
    for (let j = 0; j < b.length; j++) next.push(Math.min(next[j]! + 1, row[j + 1]! + 1, row[j]! + +(a[i] !== b[j])))
    row = next
  }
  return row[b.length]!
}
