import type { Context } from '../command.ts'

/** The phrase is the result, so even `--quiet` prints it. Saved as it is printed, it suits `--recovery-file`. */
export function showPhrase({ flags, out }: Context, phrase: string): void {
  if (flags.json) return
  out.notice('Write this recovery phrase down and keep it safe. It alone opens the repository, and is shown only once.')
  const cells = phrase.split(' ').map((word, i) => `${String(i + 1).padStart(2)}. ${word.padEnd(10)}`)
  while (cells.length > 0) out.line(cells.splice(0, 4).join('').trimEnd())
}
