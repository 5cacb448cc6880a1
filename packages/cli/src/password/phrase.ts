import { LarderError, type OpenRepository, removeKey, shortId } from '@larder/engine'
import type { Context } from '../dispatch/command.ts'

const WORDS_IN_A_ROW = 4

/**
 * The phrase is the result, so even `--quiet` prints it. Saved as it is printed, it suits `--recovery-file`.
 * With `--json`, call this after printing that.
 */
export async function deliverPhrase(
  { flags, out }: Context,
  repository: OpenRepository,
  { id, phrase }: { id: string; phrase?: string },
): Promise<void> {
  if (!phrase) return
  if (!flags.json) {
    out.notice(
      'Write this recovery phrase down and keep it safe. It works in place of the password, and is shown only once.',
    )
    const cells = phrase.split(' ').map((word, i) => `${String(i + 1).padStart(2)}. ${word.padEnd(10)}`)
    for (let at = 0; at < cells.length; at += WORDS_IN_A_ROW) {
      const row = cells.slice(at, at + WORDS_IN_A_ROW)
      out.line(row.join('').trimEnd())
    }
  }

  const isDelivered = await out.delivered()
  if (isDelivered) return

  // A key that nobody has would let the last real one be removed.
  const fate = await removeKey(repository, { key: id }).then(
    () => 'its key was removed again',
    () => `remove its key with "larder key remove ${shortId(id)}"`,
  )
  throw new LarderError('TARGET_FAILED', `The recovery phrase could not be written out, so ${fate}.`)
}
