/** The name that was probably meant: of a command, a flag, a job or a key of the jobs file. It is only ever shown. */
import { distance } from 'fastest-levenshtein'

/** Words that other tools use, each with ours in order of preference. */
const OTHER_NAMES = new Map([
  ['repo', ['location', 'repository']],
  ['repository', ['repo']],
  ['path', ['location', 'paths']],
  ['url', ['location']],
  ['source', ['paths']],
  ['sources', ['paths']],
  ['tag', ['tags']],
  ['retention', ['keep-daily']],
  ['keep', ['keep-daily']],
  ['create', ['backup']],
  ['extract', ['restore']],
  ['verify', ['check']],
  ['delete', ['forget']],
  ['remove', ['forget']],
  ['rm', ['forget']],
  ['search', ['find']],
])

/** Each lifts a safeguard, so nobody should be led to one by a guess. */
const NEVER_GUESSED = new Set([
  'afresh',
  'delete-everything',
  'erase-hidden',
  'exclusive',
  'ignore-holds',
  'no-password',
])

const SHORTEST_START = 3

export function likelyName(typed: string, known: readonly string[]): string | undefined {
  const name = typed.toLowerCase().replaceAll('_', '-')
  const candidates = known.filter((candidate) => !NEVER_GUESSED.has(candidate))
  return otherName(name, candidates) ?? nearName(name, candidates) ?? longerName(name, candidates)
}

export function otherName(name: string, known: readonly string[]): string | undefined {
  return OTHER_NAMES.get(name)?.find((other) => known.includes(other))
}

function nearName(name: string, known: readonly string[]): string | undefined {
  const [near] = known.toSorted((a, b) => slips(name, a) - slips(name, b))
  if (near === undefined) return undefined
  // Two slips would turn any very short word into any other.
  const most = Math.min(Math.max(2, near.length / 3), name.length / 2)
  return slips(name, near) <= most ? near : undefined
}

/** The right letters in a wrong order count as one slip. */
function slips(typed: string, name: string): number {
  const letters = (text: string): string => [...text].sort().join('')
  const edits = distance(typed, name)
  return letters(typed) === letters(name) ? Math.min(edits, 1) : edits
}

function longerName(start: string, known: readonly string[]): string | undefined {
  return start.length >= SHORTEST_START ? known.find((name) => name.startsWith(start)) : undefined
}
