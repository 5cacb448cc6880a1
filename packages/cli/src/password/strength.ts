/** A rough test for passwords that are soon guessed. It finds the worst, and vouches for none. */
import type { Context } from '../dispatch/command.ts'

const LEAST_BITS = 56
const FAVOURITES =
  /p[a@]ssw[o0]rd|passphrase|letmein|changeme|welcome|iloveyou|secret|admin|backup|larder|dragon|monkey|sunshine|football|(19|20)\d\d/g
const RUNS = ['abcdefghijklmnopqrstuvwxyz', '01234567890', 'qwertyuiop', 'asdfghjkl', 'zxcvbnm']
const ALPHABETS: [RegExp, number][] = [
  [/[a-z]/, 26],
  [/[A-Z]/, 26],
  [/\d/, 10],
  [/[^a-z\d]/i, 20],
  [/[^ -~]/, 100],
]

export const WEAK_PASSWORD =
  'This password is easy to guess, and whoever gets a copy of the repository can try without limit. ' +
  'Five random words make a good one, and "larder key passwd" changes it.'

export function isWeak(password: string): boolean {
  // A favourite word counts as two characters, and what only repeats or goes on with a run as none.
  const shortened = password
    .toLowerCase()
    .replace(FAVOURITES, '<>')
    .replace(/(.{1,32}?)\1+/gsu, '$1')
  const characters = [...shortened]
  const surprises = characters.filter((character, at) => at === 0 || !isRun(characters[at - 1]! + character))

  const alphabet = ALPHABETS.reduce((sum, [kind, size]) => (kind.test(password) ? sum + size : sum), 0)
  return surprises.length * Math.log2(alphabet) < LEAST_BITS
}

function isRun(pair: string): boolean {
  return RUNS.some((run) => run.includes(pair))
}

/** Only a person is told: a script's caller may take any word on stderr for a failure. */
export function warnIfWeak({ io, out }: Pick<Context, 'io' | 'out'>, password: string): string {
  if (io.stderr.isTTY && isWeak(password)) out.warn(WEAK_PASSWORD)
  return password
}
